// Bulk work on 128-bit labels.
import { asBytes } from "../base/ring.ts";
import { kernels, workspace } from "./wasm.ts";

export const LABEL_BYTES = 16;

/** `delta` for each set bit among the first `count`, and 0 for the others. Valid until the next kernel runs. */
export function spreadOffset(delta: Uint8Array, bits: Uint8Array, count: number): Uint8Array {
  const at = workspace({ delta: LABEL_BYTES, bits: bits.length, out: count * LABEL_BYTES });
  at.heap.set(delta, at.delta);
  at.heap.set(bits, at.bits);
  kernels.spreadOffset(at.out, at.bits, at.delta, count);
  return at.heap.subarray(at.out, at.out + count * LABEL_BYTES);
}

/** XORs `delta` into the label of each set bit of `words`. The labels lie as [bit, word], from the lowest bit. */
export function offsetByWords(labels: Uint8Array, delta: Uint8Array, words: Uint32Array): void {
  const bytes = LABEL_BYTES * words.length;
  const at = workspace({ delta: LABEL_BYTES, words: words.byteLength, row: bytes });
  const row = at.heap.subarray(at.row, at.row + bytes);
  at.heap.set(delta, at.delta);
  at.heap.set(asBytes(words), at.words);
  for (let bit = 0; bit * bytes < labels.length; bit++) {
    row.set(labels.subarray(bit * bytes, (bit + 1) * bytes));
    kernels.offsetByBit(at.row, at.words, bit, at.delta, words.length);
    labels.set(row, bit * bytes);
  }
}

/** Valid until the next kernel runs. */
export function zeros(length: number): Uint8Array {
  const { heap, out } = workspace({ out: length });
  return heap.subarray(out, out + length).fill(0);
}

/** The XOR of arrays of one length, a multiple of 16 bytes. Valid until the next kernel runs. */
export function xorOf(first: Uint8Array, ...others: Uint8Array[]): Uint8Array {
  const at = workspace({ sum: first.length, next: first.length });
  at.heap.set(first, at.sum);
  for (const other of others) {
    at.heap.set(other, at.next);
    kernels.xorRegisters(at.sum, at.sum, at.next, first.length);
  }
  return at.heap.subarray(at.sum, at.sum + first.length);
}

/** The first `count` rows of a bit matrix given as 128 columns, each a multiple of 16 bytes long. */
export function transposeColumns(columns: Uint8Array[], count: number): Uint8Array {
  const squares = columns[0].length / LABEL_BYTES;
  // Columns a power of two apart would all fall into the same cache sets.
  const stride = columns[0].length + 64;
  const at = workspace({ columns: 128 * stride, out: 128 * LABEL_BYTES * squares });
  for (const [index, column] of columns.entries()) at.heap.set(column, at.columns + index * stride);
  kernels.transposeColumns(at.out, at.columns, stride, squares);
  return at.heap.slice(at.out, at.out + count * LABEL_BYTES);
}
