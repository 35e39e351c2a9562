// How the garbler hands over the labels of input B, in each mode. ot-receiver.ts is the other side.
import { concatBytes } from "@noble/hashes/utils.js";
import * as v from "valibot";
import { PrivateMdiError } from "../../base/errors.ts";
import { derive, fingerprinter, freshSeed, openStreams } from "../../base/random.ts";
import { discard } from "../../base/ring.ts";
import { bytes, checkLength } from "../../base/schema.ts";
import { spreadOffset, xorOf } from "../../kernels/labels.ts";
import { falseLabels, openColumns } from "../../ot/extension.ts";
import type { GarblerPairing } from "../../ot/pairing.ts";
import { type LabelPairs, padLabels } from "../../ot/three-party.ts";
import type { Caller } from "../../wire/caller.ts";
import type { GarblerPorts } from "../engine.ts";
import { paramsOf, stepOf } from "../naming.ts";
import type { Chunk } from "./chunks.ts";
import { GARBLED_AT_EVALUATOR, type OtSetup, OtSetupSchema } from "./routes.ts";

/** `setup` goes to the evaluator. `seeds` stay: the chosen seeds of extension, or the one seed of three-party labels. */
export const SenderStateSchema = v.object({ setup: OtSetupSchema, seeds: bytes });
type SenderState = v.InferOutput<typeof SenderStateSchema>;

export interface OtSender {
  /** Whether the client sends `y - e`, to be added to input A. */
  readonly takesOffset: boolean;
  /** Stock. */
  falseLabels(chunk: Chunk, peers: Caller): Promise<Uint8Array>;
  /** Stock: what the evaluator needs beside its OTs to know its labels. It must leave only after `falseLabels`. */
  shiftOf(chunk: Chunk): Uint8Array | undefined;
  /** Prepare: both labels of each wire, of which the client can pass on one and read neither. */
  transfer(chunk: Chunk, choices: Uint8Array): Promise<LabelPairs>;
}

export interface OtContext extends Omit<GarblerPorts, "blobs"> {
  slot: string;
  delta: Uint8Array;
  /** The slot's, which the evaluator never sees. */
  secret: Uint8Array;
}

export async function startSender(
  mode: OtSetup["mode"],
  pairing: GarblerPairing,
  { slot, delta }: Pick<OtContext, "slot" | "delta">,
  peers: Caller,
): Promise<SenderState> {
  if (mode === "three-party") return { setup: { mode, padSeed: freshSeed() }, seeds: freshSeed() };
  const { chosen, ...stretch } = await pairing.stretch(slot, delta, peers);
  return { setup: { mode, ...stretch }, seeds: chosen };
}

/** The labels of the given bits, on wires whose labels of false come from `seed`. */
export async function seededLabels(
  seed: Uint8Array,
  delta: Uint8Array,
  chunk: Chunk,
  bit: Uint8Array | boolean,
): Promise<Uint8Array> {
  const streams = await openStreams(seed);
  const bits = typeof bit === "boolean" ? new Uint8Array(Math.ceil(chunk.wires / 8)).fill(bit ? 255 : 0) : bit;
  return streams.xor(chunk.stream, spreadOffset(delta, bits, chunk.wires));
}

export function openSender(
  { setup, seeds }: SenderState,
  { slots, evaluator, slot, delta, secret }: OtContext,
): OtSender {
  if (setup.mode !== "three-party") {
    const fingerprint = fingerprinter(derive(secret, "fingerprint"));
    const shiftOf = (chunk: Chunk): Uint8Array => derive(secret, "shift", chunk.stream);
    return {
      takesOffset: true,
      shiftOf: (chunk) => (setup.mode === "folded" ? shiftOf(chunk) : undefined),
      async falseLabels(chunk, peers) {
        const { matrix, corrections = new Uint8Array(0) } = await peers.call(
          evaluator,
          GARBLED_AT_EVALUATOR.extend,
          paramsOf(slot, chunk),
        );
        const labels = await falseLabels(chunk, await openColumns(seeds), delta, matrix);
        // Another matrix would shift these labels by `delta`, and two tables on such labels would reveal it.
        if (setup.mode !== "folded") {
          slots.bind(slot, stepOf("ot", chunk), matrix);
          discard(matrix);
          return labels;
        }
        checkLength(corrections, labels.length, "the list of corrections");
        slots.bind(slot, stepOf("ot", chunk), concatBytes(await fingerprint(matrix), await fingerprint(corrections)));
        // An evaluator that could pick its labels could cancel the tweaks, and read `delta` from the equal hashes.
        const shift = await openStreams(shiftOf(chunk));
        const shifted = await shift.xor(0, xorOf(labels, corrections));
        discard(matrix, labels);
        return shifted;
      },
      transfer() {
        throw new PrivateMdiError("forbidden", "this slot uses extension OT");
      },
    };
  }
  const labelsOf = (chunk: Chunk, bit: boolean): Promise<Uint8Array> => seededLabels(seeds, delta, chunk, bit);
  return {
    takesOffset: false,
    shiftOf: () => undefined,
    falseLabels: (chunk) => labelsOf(chunk, false),
    async transfer(chunk, choices) {
      const labels = { ofFalse: await labelsOf(chunk, false), ofTrue: await labelsOf(chunk, true) };
      await padLabels(chunk, labels, setup.padSeed, choices);
      slots.bind(slot, stepOf("ot", chunk), choices);
      return labels;
    },
  };
}
