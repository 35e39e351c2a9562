// Polynomials as the kernel holds them: DEGREE residues for each prime in turn, each residue a low and a high word.
import { discard } from "../../base/ring.ts";
import { DEGREE, PRIMES, type Prime } from "./parameters.ts";

const WORD = 2 ** 32;
export const ROW_WORDS = 2 * DEGREE;
export const POLYNOMIAL_WORDS = PRIMES.length * ROW_WORDS;

/** The residues of a polynomial modulo one prime. */
export const row = (polynomial: Uint32Array, prime: number): Uint32Array =>
  polynomial.subarray(prime * ROW_WORDS, (prime + 1) * ROW_WORDS);

/** Writes a row for each prime, and frees them. */
export function moveRows(rows: Uint32Array[], polynomial: Uint32Array): void {
  for (const [prime, residues] of rows.entries()) row(polynomial, prime).set(residues);
  discard(...rows);
}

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
