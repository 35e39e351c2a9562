// Where the garbler finds the labels of input A again online.
import * as v from "valibot";
import { bytes } from "../../base/schema.ts";
import { LABEL_BYTES, offsetByWords } from "../../kernels/labels.ts";
import { load, save, slotPrefix } from "../../storage/blobs.ts";
import type { GarblerPorts } from "../engine.ts";
import { stepOf } from "../naming.ts";
import { ReadAhead } from "../read-ahead.ts";
import { type Chunk, isFolded, labelBytes, wireBits } from "./chunks.ts";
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

export interface LabelStore {
  of(slot: string, chunks: Chunk[], secrets: { labelSeed: Uint8Array; delta: Uint8Array }): OwnLabels;
  forget(slot: string): void;
}

/**
 * Without folded gates, a chunk's labels are still those of their seed. Labels that have taken rows could be made again
 * only by garbling again, so they are stored.
 */
export function openLabelStore({ slots, blobs }: GarblerPorts): LabelStore {
  const keyOf = (slot: string, chunk: Chunk): string => slotPrefix(slot) + stepOf("labels", chunk);
  const ahead = new ReadAhead<Chunk>(
    labelBytes,
    async ({ id }, chunk) => [(await load(blobs, keyOf(id, chunk), LabelsSchema)).labels],
    LABELS_READ_AHEAD,
  );
  return {
    of(id, chunks, { labelSeed, delta }) {
      const stored = { id, chunks: chunks.filter(isFolded) };
      return {
        async keep(chunk, labels) {
          if (!isFolded(chunk)) return;
          await storeOnce(slots, id, stepOf("labels", chunk), () => save(blobs, keyOf(id, chunk), { labels }));
        },
        expectRun() {
          if (stored.chunks.length > 0) ahead.expect(stored);
        },
        async of(chunk, words) {
          if (!isFolded(chunk)) return seededLabels(labelSeed, delta, chunk, wireBits(chunk, words));
          const [labels] = await ahead.take(stored, chunk);
          return offsetLabels(chunk, labels, delta, words);
        },
      };
    },
    forget: (slot) => ahead.forget(slot),
  };
}

/** Turns a chunk's labels of false into those of its [operand, lane] words, in place. */
export function offsetLabels(
  { circuit, batches, lanes }: Chunk,
  labels: Uint8Array,
  delta: Uint8Array,
  words: Uint32Array,
): Uint8Array {
  let next = 0;
  for (const { from, to } of batches) {
    for (let start = 0; start < words.length; start += lanes) {
      const bytes = LABEL_BYTES * circuit.bits * (to - from);
      offsetByWords(labels.subarray(next, next + bytes), delta, words.subarray(start + from, start + to));
      next += bytes;
    }
  }
  return labels;
}
