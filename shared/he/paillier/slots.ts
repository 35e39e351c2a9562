// A Paillier plaintext is a large integer, so it holds one value of each of several tickets. Here a slot is one such
// field of bits, wide enough never to carry into the next; it is not a slot of the stock.
import { HIDING_BITS, NORM_BITS } from "../jobs.ts";

export const MODULUS_BITS = 2048;
export const MODULUS_BYTES = MODULUS_BITS / 8;
export const CIPHERTEXT_BYTES = 2 * MODULUS_BYTES;

/** With masks read as signed words, an output's integer sum plus SUM_OFFSET and its addend lies in 0..2^SUM_BITS. */
const SUM_BITS = NORM_BITS + 32;
export const SUM_OFFSET = 1n << BigInt(SUM_BITS - 1);
/** The bits of a slot's random cover, which sits above the output's 32. */
export const COVER_BITS = SUM_BITS - 32 + HIDING_BITS;
export const SLOT_BITS = 32 + COVER_BITS + 1;
export const SLOTS = Math.floor((MODULUS_BITS - 1) / SLOT_BITS);

export function packSlots(values: bigint[]): bigint {
  return values.reduceRight((packed, value) => (packed << BigInt(SLOT_BITS)) + value, 0n);
}

export function lowWordOfSlot(packed: bigint, slot: number): number {
  return Number(BigInt.asUintN(32, packed >> BigInt(slot * SLOT_BITS)));
}
