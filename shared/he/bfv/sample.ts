// Random polynomials from seeds. The caller frees them.
import { derive, drawWords } from "../../base/random.ts";
import { discard } from "../../base/ring.ts";
import { DEGREE, ERROR_COINS, FLOOD_BITS, PRIMES } from "./parameters.ts";
import { findUnreduced, ROW_WORDS } from "./residues.ts";

/** A row of uniform residues for each prime. They are as uniform in NTT form as in any other. */
export function sampleUniform(seed: Uint8Array): Promise<Uint32Array[]> {
  const rows = PRIMES.map(async (prime, index) => {
    const residues = await drawWords(derive(seed, index), ROW_WORDS);
    const mask = 2 ** (prime.bits - 32) - 1;
    for (let i = 1; i < ROW_WORDS; i += 2) residues[i] &= mask;
    let redraws = 0;
    for (let i = findUnreduced(residues, prime); i >= 0; i = findUnreduced(residues, prime, i)) {
      const [low, high] = await drawWords(derive(seed, index, redraws++), 2);
      residues.set([low, high & mask], 2 * i);
    }
    return residues;
  });
  return Promise.all(rows);
}

export async function sampleTernary(seed: Uint8Array): Promise<Int32Array> {
  const [words, coefficients] = [await drawWords(seed, DEGREE), new Int32Array(DEGREE)];
  for (let i = 0; i < DEGREE; i++) coefficients[i] = (words[i] % 3) - 1;
  discard(words);
  return coefficients;
}

export async function sampleError(seed: Uint8Array): Promise<Int32Array> {
  const [words, coefficients] = [await drawWords(seed, 2 * DEGREE), new Int32Array(DEGREE)];
  for (let i = 0; i < DEGREE; i++) coefficients[i] = heads(words[2 * i]) - heads(words[2 * i + 1]);
  discard(words);
  return coefficients;
}

function heads(word: number): number {
  let bits = word >>> (32 - ERROR_COINS);
  bits -= (bits >>> 1) & 0x55555555;
  bits = (bits & 0x33333333) + ((bits >>> 2) & 0x33333333);
  return Math.imul((bits + (bits >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

/** Uniform integers of FLOOD_BITS bits, in four words each. */
export async function sampleFlood(seed: Uint8Array, count: number): Promise<Uint32Array> {
  const words = await drawWords(seed, 4 * count);
  for (let i = 3; i < words.length; i += 4) words[i] >>>= 128 - FLOOD_BITS;
  return words;
}
