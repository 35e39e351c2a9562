// The BFV parameters. docs/encryption.md derives them. The plain modulus is 2^32.
import { HIDING_BITS, NORM_BITS } from "../jobs.ts";

export const DEGREE = 8192;

export interface Prime {
  value: number;
  bits: number;
  /** The least primitive root of unity of order 2 DEGREE, which fixes the NTT form as SEAL's. */
  root: number;
}

/** Their product is the ciphertext modulus. Replies are switched down to the first. */
export const PRIMES: Prime[] = [
  { value: 8796092858369, bits: 43, root: 1734247217 },
  { value: 140737488273409, bits: 47, root: 38009007697 },
  { value: 281474976694273, bits: 48, root: 23715932133 },
];
export const MODULUS_LOW_WORD = PRIMES.reduce((product, { value }) => Math.imul(product, value), 1);

/** A fresh error is the difference of two sums of this many coins, as in SEAL: deviation 3.24. */
export const ERROR_COINS = 21;
/** The weights of every output channel in a polynomial add to the noise of each of its outputs. */
export const MAX_BLOCK_OUTPUTS = 96;
/** An output's noise before flooding, whatever the weights. It is below 2^NOISE_BITS. */
export const noiseBound = (blockOutputs: number): number => (ERROR_COINS * blockOutputs + 1) * 2 ** NORM_BITS;
export const NOISE_BITS = NORM_BITS + 11;
/** The flood is uniform on 2^FLOOD_BITS integers around zero. */
export const FLOOD_BITS = NOISE_BITS + HIDING_BITS;
/** Low bits of a reply's c0 that decryption can do without. */
export const DROPPED_BITS = 8;
