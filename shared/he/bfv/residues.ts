// Polynomials as SEAL holds them: DEGREE residues for each prime in turn, each residue a low and a high word.
import { DEGREE, PRIMES, type Prime } from "./parameters.ts";

export const WORD = 2 ** 32;
export const ROW_WORDS = 2 * DEGREE;
export const POLYNOMIAL_WORDS = PRIMES.length * ROW_WORDS;

/** The residues of a polynomial modulo one prime. */
export const row = (polynomial: Uint32Array, prime: number): Uint32Array =>
  polynomial.subarray(prime * ROW_WORDS, (prime + 1) * ROW_WORDS);

export const residueAt = (residues: Uint32Array, i: number): number => residues[2 * i] + residues[2 * i + 1] * WORD;

export function setResidue(residues: Uint32Array, i: number, value: number): void {
  residues[2 * i] = value;
  residues[2 * i + 1] = value / WORD;
}

/** The index of the first residue from `start` on that is not below the prime, or -1. */
export function findUnreduced(residues: Uint32Array, prime: Prime, start = 0): number {
  const high = Math.floor(prime.value / WORD);
  for (let i = start; 2 * i < residues.length; i++) {
    if (residues[2 * i + 1] >= high && residueAt(residues, i) >= prime.value) return i;
  }
  return -1;
}

/** Writes signed words modulo a prime above 2^32. */
export function setSigned(residues: Uint32Array, coefficients: Int32Array, prime: number): void {
  // Every prime here has a low word above 2^31, so adding a negative word borrows nothing from the high one.
  const [low, high] = [prime | 0, (prime / WORD) | 0];
  for (let i = 0; i < DEGREE; i++) {
    const negative = coefficients[i] >> 31;
    residues[2 * i] = coefficients[i] + (low & negative);
    residues[2 * i + 1] = high & negative;
  }
}

export function setSmall(polynomial: Uint32Array, coefficients: Int32Array): void {
  for (const [prime, { value }] of PRIMES.entries()) setSigned(row(polynomial, prime), coefficients, value);
}

/** A number within `2 * modulus` of zero that is congruent to `word * factor`, for a factor and modulus below 2^48. */
export function multiplyWord(word: number, factor: number, modulus: number): number {
  const quotient = Math.floor((word * factor) / modulus);
  // Doubles give the remainder to within 2^28, and 32-bit products give its low word exactly.
  const near = word * factor - quotient * modulus;
  return near + ((Math.imul(word, factor) - Math.imul(quotient, modulus) - near) | 0);
}

/** The residue of a number that is no more than a few times the modulus from zero. */
export const reduce = (value: number, modulus: number): number => value - Math.floor(value / modulus) * modulus;

const MODULUS_LOW_WORD = PRIMES.reduce((product, { value }) => Math.imul(product, value), 1);

/**
 * Adds round(Q m / 2^32) for each coefficient m, where Q is the product of the primes. With w the signed low word of Q
 * m, that is (Q m - w) / 2^32, which modulo each prime is -w / 2^32.
 */
export function addMessage(polynomial: Uint32Array, message: Int32Array): void {
  PRIMES.forEach(({ value }, prime) => {
    const residues = row(polynomial, prime);
    let inverse = 1;
    for (let bit = 0; bit < 32; bit++) inverse = (inverse + (inverse % 2) * value) / 2;
    for (let i = 0; i < DEGREE; i++) {
      if (message[i] === 0) continue;
      const scaled = multiplyWord(Math.imul(MODULUS_LOW_WORD, message[i]), inverse, value);
      setResidue(residues, i, reduce(residueAt(residues, i) - scaled, value));
    }
  });
}
