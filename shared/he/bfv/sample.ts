// Random polynomials from seeds. SEAL's own generator cannot be seeded through node-seal, so nothing uses it.
import { derive, expandWords, xorStream } from "../../base/random.ts";
import { asBytes, discard } from "../../base/ring.ts";
import { DEGREE, ERROR_COINS, FLOOD_BITS, PRIMES } from "./parameters.ts";
import { findUnreduced, multiplyWord, ROW_WORDS, reduce, row, setResidue, WORD } from "./residues.ts";

/** Fills a polynomial with uniform residues. It is then as uniform in NTT form as in any other. */
export function sampleUniform(seed: Uint8Array, polynomial: Uint32Array): void {
  PRIMES.forEach((prime, index) => {
    const residues = row(polynomial, index);
    const mask = 2 ** (prime.bits - 32) - 1;
    const stream = xorStream(derive(seed, index), asBytes(residues.fill(0)));
    asBytes(residues).set(stream);
    discard(stream);
    for (let i = 1; i < ROW_WORDS; i += 2) residues[i] &= mask;
    let redraws = 0;
    for (let i = findUnreduced(residues, prime); i >= 0; i = findUnreduced(residues, prime, i)) {
      const [low, high] = expandWords(derive(seed, index, redraws++), 2);
      residues.set([low, high & mask], 2 * i);
    }
  });
}

export function sampleTernary(seed: Uint8Array): Int32Array {
  const words = expandWords(seed, DEGREE);
  const coefficients = new Int32Array(DEGREE);
  for (let i = 0; i < DEGREE; i++) coefficients[i] = (words[i] % 3) - 1;
  return coefficients;
}

export function sampleError(seed: Uint8Array): Int32Array {
  const words = expandWords(seed, 2 * DEGREE);
  const coefficients = new Int32Array(DEGREE);
  for (let i = 0; i < DEGREE; i++) coefficients[i] = heads(words[2 * i]) - heads(words[2 * i + 1]);
  return coefficients;
}

function heads(word: number): number {
  let bits = word >>> (32 - ERROR_COINS);
  bits -= (bits >>> 1) & 0x55555555;
  bits = (bits & 0x33333333) + ((bits >>> 2) & 0x33333333);
  return Math.imul((bits + (bits >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

const FLOOD_WORDS = Math.ceil(FLOOD_BITS / 32);

/** Sets the coefficients at `positions` to uniform integers of FLOOD_BITS bits, centred on zero. */
export function sampleFlood(seed: Uint8Array, positions: Int32Array, polynomial: Uint32Array): void {
  const words = expandWords(seed, FLOOD_WORDS * positions.length);
  for (let i = FLOOD_WORDS - 1; i < words.length; i += FLOOD_WORDS) words[i] >>>= 32 * FLOOD_WORDS - FLOOD_BITS;
  PRIMES.forEach(({ value }, prime) => {
    const residues = row(polynomial, prime);
    // The remainder of one double by another is exact.
    const placeValues = Float64Array.from({ length: FLOOD_WORDS }, (_, k) => WORD ** k % value);
    const centre = 2 ** (FLOOD_BITS - 1) % value;
    for (let i = 0; i < positions.length; i++) {
      let sum = words[FLOOD_WORDS * i] - centre;
      for (let k = 1; k < FLOOD_WORDS; k++) sum += multiplyWord(words[FLOOD_WORDS * i + k], placeValues[k], value);
      setResidue(residues, positions[i], reduce(sum, value));
    }
  });
}
