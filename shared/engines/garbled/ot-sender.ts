// How the garbler hands over the labels of input B, in each mode. evaluator-ot.ts is the other side.
import { equalBytes } from "@noble/curves/utils.js";
import * as v from "valibot";
import { PrivateMdiError } from "../../base/errors.ts";
import { freshSeed, openStreams } from "../../base/random.ts";
import { discard } from "../../base/ring.ts";
import { bytes } from "../../base/schema.ts";
import { spreadOffset } from "../../kernels/labels.ts";
import type { OtName } from "../../model/settings.ts";
import { chooseSlotSeeds, offerPairing, pairingName } from "../../ot/base.ts";
import { falseLabels, openColumns } from "../../ot/extension.ts";
import { type LabelPairs, padLabels } from "../../ot/three-party.ts";
import { EVALUATOR, OtSetupSchema } from "../../roles/evaluator/routes.ts";
import { decodeStored } from "../../storage/blobs.ts";
import { stepOf } from "../../storage/held-slot.ts";
import type { SlotStore } from "../../storage/slot-store.ts";
import type { Caller } from "../../wire/caller.ts";
import { encode } from "../../wire/codec.ts";
import type { Member } from "../../wire/roster.ts";
import { pairOf } from "../../wire/slot.ts";
import { type Chunk, streamOf } from "./chunks.ts";

const PairingSchema = v.object({ name: bytes, ofFalse: bytes, ofTrue: bytes });

/** `setup` goes to the evaluator. `seeds` stay: the chosen seeds of extension, or the one seed of three-party labels. */
export const SenderStateSchema = v.object({ setup: OtSetupSchema, seeds: bytes });
type SenderState = v.InferOutput<typeof SenderStateSchema>;

export interface OtSender {
  /** Whether the client sends `y - e`, to be added to input A. */
  readonly takesOffset: boolean;
  /** Stock. */
  falseLabels(chunk: Chunk, peers: Caller): Promise<Uint8Array>;
  /** Prepare: both labels of each wire, of which the client can pass on one and read neither. */
  transfer(chunk: Chunk, choices: Uint8Array): Promise<LabelPairs>;
}

/** A slot's garbler and its evaluator. */
export interface OtContext {
  slots: SlotStore;
  evaluator: Member;
  slot: string;
  delta: Uint8Array;
}

/** Run one at a time, since the first needs the base OTs that the rest will use. */
export async function startSender(
  mode: OtName,
  { slots, evaluator, slot, delta }: OtContext,
  peers: Caller,
): Promise<SenderState> {
  if (mode === "three-party") return { setup: { mode, padSeed: freshSeed() }, seeds: freshSeed() };
  if (!slots.pairing) {
    const { offer, finish } = offerPairing();
    const { choices } = await peers.call(evaluator, EVALUATOR.pair, { pair: pairOf(slot) }, { offer });
    slots.pairing = await encode({ name: pairingName(offer, choices), ...finish(choices) });
  }
  const pairing = await decodeStored(PairingSchema, slots.pairing, "the stored pairing");
  const { chosen, matrix } = chooseSlotSeeds(pairing, slot, delta);
  return { setup: { mode, pairing: pairing.name, matrix }, seeds: chosen };
}

/** Forgets base OTs that the evaluator lacks, unless newer ones have replaced them: other slots rest on those. */
export async function forgetPairing(slots: SlotStore, { setup }: SenderState): Promise<void> {
  if (setup.mode !== "extension" || !slots.pairing) return;
  const { name } = await decodeStored(PairingSchema, slots.pairing, "the stored pairing");
  if (equalBytes(name, setup.pairing)) slots.pairing = undefined;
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
  return streams.xor(streamOf(chunk), spreadOffset(delta, bits, chunk.wires));
}

export function openSender({ setup, seeds }: SenderState, { slots, evaluator, slot, delta }: OtContext): OtSender {
  if (setup.mode === "extension") {
    return {
      takesOffset: true,
      async falseLabels(chunk, peers) {
        const { matrix } = await peers.call(evaluator, EVALUATOR.extend, {
          slot,
          stage: chunk.stage,
          chunk: chunk.index,
        });
        const labels = await falseLabels(chunk, await openColumns(seeds), delta, matrix);
        // Two tables on labels that differ in a known way would give the offset away.
        slots.bind(slot, stepOf("ot", chunk), matrix);
        discard(matrix);
        return labels;
      },
      transfer() {
        throw new PrivateMdiError("forbidden", "this slot uses extension OT");
      },
    };
  }
  const labelsOf = (chunk: Chunk, bit: boolean): Promise<Uint8Array> => seededLabels(seeds, delta, chunk, bit);
  return {
    takesOffset: false,
    falseLabels: (chunk) => labelsOf(chunk, false),
    async transfer(chunk, choices) {
      const labels = { ofFalse: await labelsOf(chunk, false), ofTrue: await labelsOf(chunk, true) };
      await padLabels(chunk, labels, setup.padSeed, choices);
      slots.bind(slot, stepOf("ot", chunk), choices);
      return labels;
    },
  };
}
