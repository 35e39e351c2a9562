// How the lanes of a stage are cut up. A chunk is one block of masks, one message and one stored table. Within it, a
// batch is garbled gate by gate under AES keys of its own. Labels are ordered [batch, operand, bit, lane], and tables
// [batch, gate, lane]. Clients import this file, so it must not import the kernels.
import { range, type Span } from "../../base/counting.ts";
import { type Circuit, tableBytes } from "../../model/circuits/builder.ts";
import { cutIntoBlocks, cutLanes, type MaskBlock, stageBlocks } from "../../model/mask-blocks.ts";
import type { Program } from "../../model/program.ts";
import type { Transfers } from "../../ot/transfers.ts";
import { type Folds, foldsOf, NO_FOLDS } from "./folding.ts";
import { inLevels } from "./levels.ts";
import { placementOf } from "./placement.ts";

/** The hash's concrete security is about 127 bits less the logarithm of this. */
const MAX_TWEAKS_PER_KEY = 2 ** 17;
const MAX_BATCH_REGISTER_BYTES = 4 * 2 ** 20;
/** The garbler has to store labels that take rows. For fewer, that would cost more time than the shorter table saves. */
const MIN_FOLDED_WIRES = 2 ** 14;

/**
 * How a slot is garbled. `first` is the first release's way, and that of three-party OT. `folded` has its gates in levels, folds some,
 * hashes by decryption, and has wider batches, in which the key changes.
 */
export type TableFormat = "first" | "folded";

/** It has `wires` input wires on each side, over all its lanes. */
export interface Chunk extends MaskBlock, Transfers {
  /** Counted from the chunk's first lane. */
  batches: Span[];
  format: TableFormat;
  /** After this many hashes in each lane, a batch takes a new AES key. No gate has two keys. */
  stepsPerKey: number;
  folds: Folds;
  tableBytes: number;
}

export const isFolded = (chunk: Chunk): boolean => chunk.folds.size > 0;
export const labelBytes = (chunk: Chunk): number => 16 * chunk.wires;

/** How many times the evaluator hashes in one lane. */
export function hashesPerLane({ ands, outputs }: Circuit): number {
  const sums = outputs.flatMap((word) => word.sums);
  return sums.reduce((hashes, sum) => hashes + sum.terms.length + (sum.when === undefined ? 0 : 1), 2 * ands);
}

function chunkOf(block: MaskBlock, format: TableFormat): Chunk {
  const { stage, index, lanes } = block;
  const circuit = format === "first" ? block.circuit : inLevels(block.circuit);
  const wires = lanes * circuit.arity * circuit.bits;
  const [widest, { registers }] =
    format === "first"
      ? [Math.min(1024, MAX_TWEAKS_PER_KEY / hashesPerLane(circuit)), circuit]
      : [2048, placementOf(circuit)];
  const batches = cutLanes(block, lanes, Math.min(widest, MAX_BATCH_REGISTER_BYTES / (16 * registers)));
  const folds = format === "folded" && wires >= MIN_FOLDED_WIRES ? foldsOf(circuit) : NO_FOLDS;
  return {
    ...block,
    circuit,
    batches,
    format,
    stepsPerKey: format === "first" ? Infinity : 2 * Math.floor(MAX_TWEAKS_PER_KEY / (2 * batches[0].to)),
    folds,
    wires,
    stream: stage * 2 ** 32 + index,
    tableBytes: lanes * (tableBytes(circuit) - 16 * folds.size),
  };
}

export const cutIntoChunks = (
  circuit: Circuit,
  stageLanes: number,
  stage: number,
  format: TableFormat = "first",
): Chunk[] => cutIntoBlocks(circuit, stageLanes, stage).map((block) => chunkOf(block, format));

export const stageChunks = (program: Program, stage: number, format: TableFormat = "first"): Chunk[] =>
  stageBlocks(program, stage).map((block) => chunkOf(block, format));

/** The chunks of some stages, in the order in which they are evaluated. */
export const chunksIn = (program: Program, { from, to }: Span, format: TableFormat = "first"): Chunk[] =>
  range(from, to).flatMap((stage) => stageChunks(program, stage, format));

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
