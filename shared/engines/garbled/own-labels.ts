// Where the garbler finds the labels of input A again online.
import * as v from "valibot";
import { bytes } from "../../base/schema.ts";
import { load, save, slotPrefix } from "../../storage/blobs.ts";
import type { GarblerPorts } from "../engine.ts";
import { stepOf } from "../naming.ts";
import { ReadAhead } from "../read-ahead.ts";
import { type Chunk, labelBytes, offsetLabels, wireBits } from "./chunks.ts";
import { LABELS_READ_AHEAD } from "./figures.ts";
import { seededLabels } from "./ot-sender.ts";
import { storeOnce } from "./store-once.ts";

const LabelsSchema = v.object({ labels: bytes });

export interface OwnLabels {
  /** Stock: takes the labels of false, as garbling has left them. */
  keep(chunk: Chunk, ofFalse: Uint8Array): Promise<void>;
  expectRun(): void;
  /** Online: the labels of a chunk's [operand, lane] words. */
  of(chunk: Chunk, words: Uint32Array): Promise<Uint8Array>;
}

/** Without folded gates, the labels are still those of their seed. */
export const labelsFromSeed = (seed: Uint8Array, delta: Uint8Array): OwnLabels => ({
  async keep() {},
  expectRun() {},
  of: (chunk, words) => seededLabels(seed, delta, chunk, wireBits(chunk, words)),
});

export interface LabelStore {
  of(slot: { id: string; chunks: Chunk[] }, delta: Uint8Array): OwnLabels;
  forget(slot: string): void;
}

/** A label that has taken a row could be made again only by garbling again, and reading it is quicker. */
export function openLabelStore({ slots, blobs }: GarblerPorts): LabelStore {
  const keyOf = (slot: string, chunk: Chunk): string => slotPrefix(slot) + stepOf("labels", chunk);
  const ahead = new ReadAhead<Chunk>(
    labelBytes,
    async ({ id }, chunk) => [(await load(blobs, keyOf(id, chunk), LabelsSchema)).labels],
    LABELS_READ_AHEAD,
  );
  return {
    of: (slot, delta) => ({
      keep: (chunk, labels) =>
        storeOnce(slots, slot.id, stepOf("labels", chunk), () => save(blobs, keyOf(slot.id, chunk), { labels })),
      expectRun: () => ahead.expect(slot),
      async of(chunk, words) {
        const [labels] = await ahead.take(slot, chunk);
        return offsetLabels(chunk, labels, delta, words);
      },
    }),
    forget: (slot) => ahead.forget(slot),
  };
}
