// What garbling and evaluation have in common: one batch's registers in Wasm memory, and its block cipher.
import { createCipheriv } from "node:crypto";
import type { Span } from "../../base/counting.ts";
import { derive } from "../../base/random.ts";
import { discard } from "../../base/ring.ts";
import { LABEL_BYTES } from "../../kernels/labels.ts";
import { type Workspace, workspace } from "../../kernels/wasm.ts";
import type { Circuit } from "../../model/circuits/builder.ts";
import type { Chunk } from "./chunks.ts";
import type { Folds } from "./folding.ts";

/** Gives the AES-128 encryption of each block, in a buffer of its own. */
export type BlockCipher = (key: Uint8Array) => (blocks: Uint8Array) => Uint8Array;

export const nativeAes: BlockCipher = (key) => {
  const cipher = createCipheriv("aes-128-ecb", key, null);
  return (blocks) => cipher.update(blocks);
};

/** The labels of a chunk's two inputs: for the garbler those of false, for the evaluator those that it holds. */
export interface ChunkInputs {
  chunk: Chunk;
  a: Uint8Array;
  b: Uint8Array;
  /** Known to garbler and evaluator, and fresh for each slot and cluster. Each batch's AES key comes from it. */
  hashSeed: Uint8Array;
}

type Region = "registers" | "table" | "plain" | "cipher" | "shares" | "branches" | "delta" | "zero";

export class Batch {
  readonly circuit: Circuit;
  readonly folds: Folds;
  readonly lanes: number;
  /** The size of one register. */
  readonly bytes: number;
  readonly at: Workspace<Region>;
  /** Where this batch lies in the chunk's table. */
  readonly tableSpan: Span;
  readonly #encrypt: (blocks: Uint8Array) => Uint8Array;
  #step = 0;
  #row: number;

  constructor({ chunk, a, b, hashSeed }: ChunkInputs, span: Span, aes: BlockCipher) {
    const { circuit } = chunk;
    const lanes = span.to - span.from;
    const bytes = lanes * LABEL_BYTES;
    const perLane = chunk.tableBytes / chunk.lanes;
    this.circuit = circuit;
    this.folds = chunk.folds;
    this.lanes = lanes;
    this.bytes = bytes;
    this.tableSpan = { from: span.from * perLane, to: span.to * perLane };
    this.at = workspace({
      plain: 4 * bytes,
      cipher: 4 * bytes,
      shares: 4 * lanes,
      branches: 8 * lanes,
      delta: LABEL_BYTES,
      zero: LABEL_BYTES,
      registers: circuit.registers * bytes,
      table: lanes * perLane,
    });
    this.#row = this.at.table;
    this.#encrypt = aes(derive(hashSeed, chunk.stage, chunk.index, span.from));
    const side = circuit.arity * circuit.bits * LABEL_BYTES;
    this.at.heap.set(a.subarray(span.from * side, span.to * side), this.at.registers);
    this.at.heap.set(b.subarray(span.from * side, span.to * side), this.at.registers + lanes * side);
  }

  register(index: number): number {
    return this.at.registers + index * this.bytes;
  }

  /** A tweak that this batch's key has not seen. */
  nextStep(): number {
    return this.#step++;
  }

  /** The address of the next part of the table, which takes `perLane` bytes in each lane. */
  nextRow(perLane: number): number {
    const row = this.#row;
    this.#row += perLane * this.lanes;
    return row;
  }

  /** Runs AES on some of the registers at `plain`. */
  encrypt(registers: number, first = 0): void {
    const { heap, plain, cipher } = this.at;
    const blocks = this.#encrypt(heap.subarray(plain + first * this.bytes, plain + (first + registers) * this.bytes));
    heap.set(blocks, cipher + first * this.bytes);
    discard(blocks);
  }

  /** `perLane` words for each lane, in place. */
  words(address: number, perLane = 1): Uint32Array {
    return new Uint32Array(this.at.heap.buffer, address, perLane * this.lanes);
  }
}
