// The BFV parameters. docs/encryption.md derives them. The plain modulus is 2^32.
import { HIDING_BITS, NORM_BITS } from "../jobs.ts";

export const DEGREE = 8192;

export interface Prime {
  value: number;
  bits: number;
}

/** Their product is the ciphertext modulus. Replies are switched down to the first. */
export const PRIMES: Prime[] = [
  { value: 8796092858369, bits: 43 },
  { value: 140737488273409, bits: 47 },
  { value: 281474976694273, bits: 48 },
];
/** SEAL sets one more prime aside for key switching. Nothing is ever encrypted under it. */
export const RESERVED_PRIME = 17592186028033;
/**
 * The plain modulus that SEAL is given in place of 2^32, for which it would throw and catch an exception: seal.wasm is
 * built without them. It serves only to pass signed weights into SEAL and decryptions out, the latter with ten bits of
 * fraction.
 */
export const CARRIER_PRIME = 4398046150657;

/** A fresh error is the difference of two sums of this many coins, as in SEAL: deviation 3.24. */
export const ERROR_COINS = 21;
/** The weights of every output channel in a polynomial add to the noise of each of its outputs. */
export const MAX_BLOCK_OUTPUTS = 96;
/** The noise before flooding is below (21 * 96 + 1) * 2^31, which is below 2^NOISE_BITS. */
const NOISE_BITS = NORM_BITS + 11;
/** The flood is uniform on 2^FLOOD_BITS integers around zero. */
export const FLOOD_BITS = NOISE_BITS + HIDING_BITS;
/** Low bits of a reply's c0 that decryption can do without. */
export const DROPPED_BITS = 8;
