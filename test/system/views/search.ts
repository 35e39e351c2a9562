// Looks for pieces of known secrets in any bytes: raw at any offset, or written in decimal, hex or base64.
import { asBytes, asWords } from "../../../shared/base/ring.ts";

const PIECE_BYTES = 12;
const FILTER_BITS = 22;

const bufferOf = (view) => Buffer.from(view.buffer, view.byteOffset, view.byteLength);
const bucketOf = (first, second) => Math.imul(first ^ Math.imul(second, 0x85ebca6b), 0x9e3779b1) >>> (32 - FILTER_BITS);

function* readingsOf(bytes) {
  yield bytes;
  for (const [text] of bytes.toString("latin1").matchAll(/[\t\n -~]{14,}/g)) {
    // JSON writes a typed array as an object, whose keys are no part of it.
    const numbers = (text.replace(/"\d+":/g, "").match(/-?\d+(\.\d+)?(e-?\d+)?/g) ?? []).map(Number);
    for (const Type of [Uint8Array, Uint32Array, Float32Array]) yield bufferOf(Type.from(numbers));
    for (const [digits] of text.matchAll(/[0-9a-f]{24,}/gi)) yield Buffer.from(digits, "hex");
    for (const [digits] of text.matchAll(/[\w+/-]{16,}/g)) yield Buffer.from(digits, "base64");
  }
}

/**
 * Gives a function from bytes to the names of the secrets in them. A piece is any three words in a row of which two or
 * more are not small, so a piece turns up by chance with probability 2^-96 at each place in a random string.
 */
export function searchFor(secrets) {
  const [pieces, filter] = [new Map(), new Uint8Array(2 ** FILTER_BITS)];
  for (const [name, array] of secrets) {
    const [bytes, words] = [bufferOf(array), asWords(array)];
    for (let k = 0; k + 3 <= words.length; k++) {
      if (words.subarray(k, k + 3).filter((word) => Math.abs(word | 0) > 255).length < 2) continue;
      pieces.set(bytes.toString("latin1", 4 * k, 4 * k + PIECE_BYTES), name);
      filter[bucketOf(words[k], words[k + 1])] = 1;
    }
  }
  return (haystack) => {
    const found = new Set();
    for (const bytes of readingsOf(bufferOf(asBytes(haystack)))) {
      const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
      for (let at = 0, last = bytes.length - PIECE_BYTES; at <= last; at++) {
        if (!filter[bucketOf(view.getInt32(at, true), view.getInt32(at + 4, true))]) continue;
        const name = pieces.get(bytes.toString("latin1", at, at + PIECE_BYTES));
        if (name) found.add(name);
      }
    }
    return [...found];
  };
}
