// How the lanes of a stage are cut up. A chunk is one block of masks, one message and one stored table. Within it, a
// batch is garbled gate by gate under an AES key of its own. Labels are ordered [batch, operand, bit, lane], and tables
// [batch, gate, lane].
import { range, type Span } from "../../base/counting.ts";
import { asWords } from "../../base/ring.ts";
import { LABEL_BYTES } from "../../kernels/labels.ts";
import { type Circuit, tableBytes } from "../../model/circuits/builder.ts";
import { cutIntoBlocks, cutLanes, type MaskBlock, stageBlocks } from "../../model/mask-blocks.ts";
import type { Program } from "../../model/program.ts";
import type { Transfers } from "../../ot/transfers.ts";
import { type Folds, foldsOf, NO_FOLDS } from "./folding.ts";

/** The hash's concrete security is about 127 bits less the logarithm of this. */
const MAX_TWEAKS_PER_KEY = 2 ** 17;
const MAX_BATCH_LANES = 1024;
const MAX_BATCH_REGISTER_BYTES = 4 * 2 ** 20;

/** It has `wires` input wires on each side, over all its lanes. */
export interface Chunk extends MaskBlock, Transfers {
  /** Counted from the chunk's first lane. */
  batches: Span[];
  folds: Folds;
  tableBytes: number;
}

export const labelBytes = (chunk: Chunk): number => LABEL_BYTES * chunk.wires;

/** How many times the evaluator hashes in one lane. */
export function hashesPerLane({ ands, outputs }: Circuit): number {
  const sums = outputs.flatMap((word) => word.sums);
  return sums.reduce((hashes, sum) => hashes + sum.terms.length + (sum.when === undefined ? 0 : 1), 2 * ands);
}

function chunkOf(block: MaskBlock, folded: boolean): Chunk {
  const { stage, index, circuit, lanes } = block;
  const folds = folded ? foldsOf(circuit) : NO_FOLDS;
  const fitKey = MAX_TWEAKS_PER_KEY / hashesPerLane(circuit);
  const fitBatch = Math.min(MAX_BATCH_LANES, fitKey, MAX_BATCH_REGISTER_BYTES / (16 * circuit.registers));
  return {
    ...block,
    batches: cutLanes(block, lanes, fitBatch),
    wires: lanes * circuit.arity * circuit.bits,
    stream: stage * 2 ** 32 + index,
    folds,
    tableBytes: lanes * (tableBytes(circuit) - LABEL_BYTES * folds.size),
  };
}

export const cutIntoChunks = (circuit: Circuit, stageLanes: number, stage: number, folded = false): Chunk[] =>
  cutIntoBlocks(circuit, stageLanes, stage).map((block) => chunkOf(block, folded));

export const stageChunks = (program: Program, stage: number, folded = false): Chunk[] =>
  stageBlocks(program, stage).map((block) => chunkOf(block, folded));

/** The chunks of some stages, in the order in which they are evaluated. */
export const chunksIn = (program: Program, { from, to }: Span, folded = false): Chunk[] =>
  range(from, to).flatMap((stage) => stageChunks(program, stage, folded));

/** The bits of a chunk's [operand, lane] words in the order of their labels, padded to whole 128-bit blocks. */
export function wireBits({ circuit, batches, lanes, wires }: Chunk, words: Uint32Array): Uint8Array {
  const packed = new Int32Array(4 * Math.ceil(wires / 128));
  let wire = 0;
  for (const { from, to } of batches) {
    for (let start = 0; start < words.length; start += lanes) {
      for (let bit = 0; bit < circuit.bits; bit++) {
        for (let at = start + from; at < start + to; at++, wire++)
          packed[wire >> 5] |= ((words[at] >>> bit) & 1) << wire;
      }
    }
  }
  return new Uint8Array(packed.buffer);
}

/** Turns a chunk's labels of false into those of its [operand, lane] words, in place. */
export function offsetLabels(
  { circuit, batches, lanes }: Chunk,
  labels: Uint8Array,
  delta: Uint8Array,
  words: Uint32Array,
): Uint8Array {
  const [d0, d1, d2, d3] = Int32Array.from(asWords(delta));
  const quarters = new Int32Array(labels.buffer, labels.byteOffset, labels.length / 4);
  let next = 0;
  for (const { from, to } of batches) {
    for (let start = 0; start < words.length; start += lanes) {
      for (let shift = 31; shift > 31 - circuit.bits; shift--) {
        for (let at = start + from; at < start + to; at++, next += 4) {
          const isSet = (words[at] << shift) >> 31;
          quarters[next] ^= d0 & isSet;
          quarters[next + 1] ^= d1 & isSet;
          quarters[next + 2] ^= d2 & isSet;
          quarters[next + 3] ^= d3 & isSet;
        }
      }
    }
  }
  return labels;
}
