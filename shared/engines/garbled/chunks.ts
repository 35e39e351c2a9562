// How the lanes of a stage are cut up. A chunk is one message and one stored table. Within it, a batch is garbled gate
// by gate under an AES key of its own. Labels are ordered [batch, operand, bit, lane], and tables [batch, gate, lane].

import { type Span, spans } from "../../base/counting.ts";
import { PrivateMdiError } from "../../base/errors.ts";
import { type Circuit, tableBytes } from "../../model/circuits/builder.ts";
import { circuitFor } from "../../model/circuits/catalogue.ts";
import { type Program, stageSizes } from "../../model/program.ts";

/** The hash's concrete security is about 127 bits less the logarithm of this. */
const MAX_TWEAKS_PER_KEY = 2 ** 17;
const MAX_BATCH_LANES = 1024;
const MAX_BATCH_REGISTER_BYTES = 4 * 2 ** 20;
/** A chunk's table, and either side's input labels, stay within these. */
export const MAX_TABLE_BYTES = 5.25 * 2 ** 20;
export const MAX_LABEL_BYTES = 2 * 2 ** 20;

export interface Chunk {
  stage: number;
  index: number;
  circuit: Circuit;
  /** This chunk's lanes among the stage's `stageLanes`. */
  span: Span;
  stageLanes: number;
  lanes: number;
  /** Counted from the chunk's first lane. */
  batches: Span[];
  /** Input wires on each side, over all lanes. */
  wires: number;
  tableBytes: number;
}

/** How many times the evaluator hashes in one lane. */
export function hashesPerLane({ ands, outputs }: Circuit): number {
  const sums = outputs.flatMap((word) => word.sums);
  return sums.reduce((hashes, sum) => hashes + sum.terms.length + (sum.when === undefined ? 0 : 1), 2 * ands);
}

export function cutIntoChunks(circuit: Circuit, stageLanes: number, stage: number): Chunk[] {
  const [wires, bytes] = [circuit.arity * circuit.bits, tableBytes(circuit)];
  const fitChunk = Math.floor(Math.min(MAX_TABLE_BYTES / bytes, MAX_LABEL_BYTES / (16 * wires)));
  const fitKey = MAX_TWEAKS_PER_KEY / hashesPerLane(circuit);
  const fitBatch = Math.floor(Math.min(MAX_BATCH_LANES, fitKey, MAX_BATCH_REGISTER_BYTES / (16 * circuit.registers)));
  if (fitChunk < 1 || fitBatch < 1) {
    throw new PrivateMdiError("over-limit", `stage ${stage} has a circuit of ${circuit.ands} AND gates, too many`);
  }
  const evenly = (total: number, most: number): Span[] => spans(total, Math.ceil(total / Math.ceil(total / most)));
  return evenly(stageLanes, fitChunk).map((span, index) => {
    const lanes = span.to - span.from;
    const batches = evenly(lanes, fitBatch);
    return { stage, index, circuit, span, stageLanes, lanes, batches, wires: lanes * wires, tableBytes: lanes * bytes };
  });
}

export function stageChunks(program: Program, stage: number): Chunk[] {
  const { circuit } = program.stages[stage];
  return circuit ? cutIntoChunks(circuitFor(circuit), stageSizes(program)[stage].lanes, stage) : [];
}

/** The chunks of some stages, in the order in which they are evaluated. */
export function chunksIn(program: Program, { from, to }: Span): Chunk[] {
  return Array.from({ length: to - from }, (_, i) => stageChunks(program, from + i)).flat();
}

/** The chunk's lanes of a stage-wide [row, lane] matrix. */
export function chunkColumns(chunk: Chunk, matrix: Uint32Array): Uint32Array {
  const rows = matrix.length / chunk.stageLanes;
  const columns = new Uint32Array(rows * chunk.lanes);
  for (let row = 0; row < rows; row++) {
    const start = row * chunk.stageLanes + chunk.span.from;
    columns.set(matrix.subarray(start, start + chunk.lanes), row * chunk.lanes);
  }
  return columns;
}

/** The inverse of `chunkColumns`. */
export function placeColumns(chunk: Chunk, columns: Uint32Array, matrix: Uint32Array): void {
  for (let row = 0; row * chunk.lanes < columns.length; row++) {
    matrix.set(columns.subarray(row * chunk.lanes, (row + 1) * chunk.lanes), row * chunk.stageLanes + chunk.span.from);
  }
}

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

/** Numbers a chunk among all of a slot's, so that each draws on its own stream of a seed. */
export const streamOf = ({ stage, index }: Chunk): number => stage * 2 ** 32 + index;
