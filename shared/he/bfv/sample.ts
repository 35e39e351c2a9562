// Random polynomials from seeds. The cloud, which needs most, draws them ahead: see `drawWords`.
import { derive, drawWords, expandWords } from "../../base/random.ts";
import { discard } from "../../base/ring.ts";
import { DEGREE, ERROR_COINS, FLOOD_BITS, PRIMES } from "./parameters.ts";
import { findUnreduced, ROW_WORDS, row } from "./residues.ts";

/** Turns a stream into uniform residues. They are as uniform in NTT form as in any other. */
function uniformRow(words: Uint32Array, seed: Uint8Array, index: number): Uint32Array {
  const prime = PRIMES[index];
  const mask = 2 ** (prime.bits - 32) - 1;
  for (let i = 1; i < ROW_WORDS; i += 2) words[i] &= mask;
  let redraws = 0;
  for (let i = findUnreduced(words, prime); i >= 0; i = findUnreduced(words, prime, i)) {
    const [low, high] = expandWords(derive(seed, index, redraws++), 2);
    words.set([low, high & mask], 2 * i);
  }
  return words;
}

export function sampleUniform(seed: Uint8Array, polynomial: Uint32Array): void {
  for (const index of PRIMES.keys()) {
    const residues = uniformRow(expandWords(derive(seed, index), ROW_WORDS), seed, index);
    row(polynomial, index).set(residues);
    discard(residues);
  }
}

/** The rows that `sampleUniform` writes. */
export const drawUniform = (seed: Uint8Array): Promise<Uint32Array[]> =>
  Promise.all(PRIMES.map(async (_, index) => uniformRow(await drawWords(derive(seed, index), ROW_WORDS), seed, index)));

function writeTernary(words: Uint32Array, coefficients: Int32Array): Int32Array {
  for (let i = 0; i < DEGREE; i++) coefficients[i] = (words[i] % 3) - 1;
  discard(words);
  return coefficients;
}

export const sampleTernary = (seed: Uint8Array, coefficients: Int32Array): Int32Array =>
  writeTernary(expandWords(seed, DEGREE), coefficients);

export const drawTernary = async (seed: Uint8Array): Promise<Int32Array> =>
  writeTernary(await drawWords(seed, DEGREE), new Int32Array(DEGREE));

function writeError(words: Uint32Array, coefficients: Int32Array): Int32Array {
  for (let i = 0; i < DEGREE; i++) coefficients[i] = heads(words[2 * i]) - heads(words[2 * i + 1]);
  discard(words);
  return coefficients;
}

export const sampleError = (seed: Uint8Array, coefficients: Int32Array): Int32Array =>
  writeError(expandWords(seed, 2 * DEGREE), coefficients);

export const drawError = async (seed: Uint8Array): Promise<Int32Array> =>
  writeError(await drawWords(seed, 2 * DEGREE), new Int32Array(DEGREE));

function heads(word: number): number {
  let bits = word >>> (32 - ERROR_COINS);
  bits -= (bits >>> 1) & 0x55555555;
  bits = (bits & 0x33333333) + ((bits >>> 2) & 0x33333333);
  return Math.imul((bits + (bits >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

/** Uniform integers of FLOOD_BITS bits, in four words each. */
export async function drawFlood(seed: Uint8Array, count: number): Promise<Uint32Array> {
  const words = await drawWords(seed, 4 * count);
  for (let i = 3; i < words.length; i += 4) words[i] >>>= 128 - FLOOD_BITS;
  return words;
}
