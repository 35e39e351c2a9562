// The random numbers of Paillier, from seeds.
import { expandBytes } from "../../base/random.ts";
import { toBigInt } from "./numbers.ts";
import { COVER_BITS, MODULUS_BYTES } from "./slots.ts";

/** A number from 1 to `bound - 1`, for a bound of at most MODULUS_BYTES. 128 spare bits make it uniform. */
export function sampleBelow(seed: Uint8Array, bound: bigint): bigint {
  return 1n + (toBigInt(expandBytes(seed, MODULUS_BYTES + 16)) % (bound - 1n));
}

/** A cover: a random number to add above an output's low 32 bits, since the higher bits would tell of the weights. */
export function sampleCover(seed: Uint8Array): bigint {
  return BigInt.asUintN(COVER_BITS, toBigInt(expandBytes(seed, Math.ceil(COVER_BITS / 8))));
}
