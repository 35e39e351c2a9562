// Random polynomials from seeds.
import { derive, expandWords } from "../../base/random.ts";
import { discard } from "../../base/ring.ts";
import { DEGREE, ERROR_COINS, FLOOD_BITS, PRIMES } from "./parameters.ts";
import { findUnreduced, ROW_WORDS, row } from "./residues.ts";

/** Fills a polynomial with uniform residues. It is then as uniform in NTT form as in any other. */
export function sampleUniform(seed: Uint8Array, polynomial: Uint32Array): void {
  PRIMES.forEach((prime, index) => {
    const residues = row(polynomial, index);
    const mask = 2 ** (prime.bits - 32) - 1;
    const stream = expandWords(derive(seed, index), ROW_WORDS);
    residues.set(stream);
    discard(stream);
    for (let i = 1; i < ROW_WORDS; i += 2) residues[i] &= mask;
    let redraws = 0;
    for (let i = findUnreduced(residues, prime); i >= 0; i = findUnreduced(residues, prime, i)) {
      const [low, high] = expandWords(derive(seed, index, redraws++), 2);
      residues.set([low, high & mask], 2 * i);
    }
  });
}

export function sampleTernary(seed: Uint8Array, coefficients: Int32Array): void {
  const words = expandWords(seed, DEGREE);
  for (let i = 0; i < DEGREE; i++) coefficients[i] = (words[i] % 3) - 1;
  discard(words);
}

export function sampleError(seed: Uint8Array, coefficients: Int32Array): void {
  const words = expandWords(seed, 2 * DEGREE);
  for (let i = 0; i < DEGREE; i++) coefficients[i] = heads(words[2 * i]) - heads(words[2 * i + 1]);
  discard(words);
}

function heads(word: number): number {
  let bits = word >>> (32 - ERROR_COINS);
  bits -= (bits >>> 1) & 0x55555555;
  bits = (bits & 0x33333333) + ((bits >>> 2) & 0x33333333);
  return Math.imul((bits + (bits >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

/** Uniform integers of FLOOD_BITS bits, in four words each. */
export function sampleFlood(seed: Uint8Array, count: number): Uint32Array {
  const words = expandWords(seed, 4 * count);
  for (let i = 3; i < words.length; i += 4) words[i] >>>= 128 - FLOOD_BITS;
  return words;
}
