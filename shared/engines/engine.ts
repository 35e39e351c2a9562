// An engine computes a stage's circuit F between a cluster's garbler and its evaluator. They put in additive shares of
// the operands, A and B, and get additive shares of x' = F(A + B). The evaluator's share, less its mask f, then goes to
// the garbler. B is known ahead of the input: it is the evaluator's `e`, and the mask holder gives the garbler `y - e`.
import type { MaskBlock } from "../model/mask-blocks.ts";
import type { Program } from "../model/program.ts";
import type { EngineChoice } from "../model/settings.ts";
import type { Blobs } from "../storage/blobs.ts";
import type { HeldSlot } from "../storage/held-slot.ts";
import type { SlotStore } from "../storage/slot-store.ts";
import type { Caller } from "../wire/caller.ts";
import type { Handlers } from "../wire/handlers.ts";
import type { Cluster, Member } from "../wire/roster.ts";
import type { PHASES, Traffic } from "../wire/traffic.ts";
import type { Opening, SLOT_ROUTES } from "./routes.ts";

/** What an engine keeps for a slot. The role stores these fields durably, among those of its own record. */
export type EngineFields = Record<string, unknown> & { [Field in RoleField]?: never };
type RoleField = "slot" | "program" | "engine" | "noiseSeed" | "choiceSeed";

/** A slot's record, as it comes back from storage. The engine checks its own fields. */
export type SlotRecord = Record<string, unknown> & Pick<EngineChoice, "engine">;

export interface GarblerPorts {
  slots: SlotStore;
  blobs: Blobs;
  evaluator: Member;
}

/** An engine in one garbler object. */
export interface GarblerEngine {
  /** Draws a new slot's secrets. `evaluatorHas` asks the evaluator, which may be of an older release, for a feature. */
  start(
    slot: string,
    choice: EngineChoice,
    peers: Caller,
    evaluatorHas: (feature: string) => Promise<boolean>,
  ): Promise<EngineFields>;
  /** Takes a slot up from its record. A half may be dropped and resumed at any time, so it must not hold state. */
  resume(slot: HeldSlot, record: SlotRecord): GarblerHalf;
  /** Frees the memory that is held for a slot, which need not be one of this engine's. */
  forget(slot: string): void;
}

/** The garbler's half of one slot. Any step may be retried, and must then send the same bytes. */
export interface GarblerHalf {
  /** Stock, first step: starts the slot at the evaluator by means of `send`. */
  introduce(send: (opening: Opening) => Promise<void>): Promise<void>;
  /** Stock: makes a little more, from position 0 on. Gives the next position, below 10^7, or nothing at the end. */
  stock(position: number, peers: Caller): Promise<number | undefined>;
  /** The most memory that `stock` holds. */
  readonly stockMemory: number;
  /** The greatest `onlineMemory` in the figures of the slot's stages. */
  readonly onlineMemory: number;
  /** Whether the mask holder sends `y - e` for a stage with a circuit. Only three-party OT does without. */
  readonly takesOffset: boolean;
  /** The slot has its masks, so an inference may come soon. */
  expectRun(peers: Caller): void;
  /** Online: from A to `x' - f`. Must refuse a second, different A for the same stage. */
  evaluate(stage: number, a: Uint32Array, peers: Caller): Promise<Uint32Array>;
  readonly handlers: Partial<Handlers<typeof SLOT_ROUTES.garbler>>;
}

export interface EvaluatorPorts {
  slots: SlotStore;
  blobs: Blobs;
}

export interface EvaluatorSlot extends HeldSlot {
  /** The seed of `e`. The mask holder learns it too, so it must not be the source of any other secret from them. */
  choiceSeed: Uint8Array;
  /** `f`, without which no share of an output may leave. Throws `not-prepared` until the mask holder has set it. */
  outputMask(block: MaskBlock): Promise<Uint32Array>;
}

/** An engine in one evaluator object. */
export interface EvaluatorEngine {
  start(slot: string, opening: Opening): Promise<EngineFields>;
  resume(slot: EvaluatorSlot, record: SlotRecord): Promise<EvaluatorHalf>;
  /** Frees the memory that is held for a slot, which need not be one of this engine's. */
  forget(slot: string): void;
}

/** The evaluator's half of one slot. The garbler is the caller, so its stock and online steps are routes. */
export interface EvaluatorHalf {
  /** The slot has its masks, so an inference may come soon. */
  expectRun(): void;
  readonly handlers: Partial<Handlers<typeof SLOT_ROUTES.evaluator>>;
}

/** A mask holder's way to one slot on one cluster. */
export interface Handing {
  slot: string;
  program: Program;
  cluster: Cluster;
  /** Signs as the mask holder. */
  edge: Caller;
  /** From the evaluator: the seed of `e`, or of the bits `b` of three-party OT. */
  choiceSeed: Uint8Array;
  /** Gives the garbler words to add to its share of a stage's operands. */
  sendOffset(stage: number, offset: Uint32Array): Promise<void>;
}

/** Prepare: makes a stage's A + B include the mask holder's share `y`, which it leaves unchanged. */
export type HandOver = (handing: Handing, stage: number, y: Uint32Array) => Promise<void>;

/** What one stage's circuit costs in one inference. All are 0 for a stage without one. */
export interface CircuitFigures {
  /** Without `y - e` and the framing of messages. */
  bytes: Record<(typeof PHASES)[number], Traffic>;
  /** What garbler and evaluator store in each phase. */
  storedBytes: Record<"stock" | "prepare", number>;
  /** Processor time on the machine of docs/benchmarks.md. */
  seconds: Record<"stock" | "prepare", number>;
  onlineMicroseconds: number;
  /** How many calls the garbler makes online. */
  onlineCalls: number;
  /** The most that the garbler holds online, beside the operands and the output. */
  onlineMemory: number;
  /** As in `GarblerHalf`. */
  takesOffset: boolean;
}

export type EngineFigures = (program: Program, stage: number, choice: EngineChoice) => CircuitFigures;
