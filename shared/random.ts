// All randomness: fresh seeds from the platform's generator, and independent streams derived from a seed.
import { concatBytes, utf8ToBytes } from "@noble/hashes/utils.js";
import { aesCtr, sha256 } from "#primitives";
import { asWords } from "./ring.ts";

export const SEED_BYTES = 16;

export function freshSeed(bytes = SEED_BYTES): Uint8Array {
  return crypto.getRandomValues(new Uint8Array(bytes));
}

/** A seed for one purpose. Different paths give independent seeds; JSON keeps any path from being another's prefix. */
export function derive(seed: Uint8Array, ...path: (string | number)[]): Uint8Array {
  return sha256(concatBytes(seed, utf8ToBytes(JSON.stringify(path)))).subarray(0, SEED_BYTES);
}

/** `data` XOR the seed's stream. */
export function xorStream(seed: Uint8Array, data: Uint8Array): Uint8Array {
  return aesCtr(seed, new Uint8Array(16), data);
}

export function expandBytes(seed: Uint8Array, length: number): Uint8Array {
  return xorStream(seed, new Uint8Array(length));
}

export function expandWords(seed: Uint8Array, length: number): Uint32Array {
  return asWords(expandBytes(seed, 4 * length));
}
