// Modular arithmetic on BigInt.
import { bytesToHex, hexToBytes } from "@noble/hashes/utils.js";

/** Big-endian bytes as a number. */
export function toBigInt(bytes: Uint8Array): bigint {
  return BigInt(`0x${bytesToHex(bytes)}`);
}

/** Writes a number big-endian over the whole of `bytes`. */
export function writeBigInt(bytes: Uint8Array, value: bigint): void {
  bytes.set(hexToBytes(value.toString(16).padStart(2 * bytes.length, "0")));
}

const WINDOW_BITS = 5;

/** Exponentiation a base-32 digit at a time, a quarter faster than bit by bit. */
export function power(base: bigint, exponent: bigint, modulus: bigint): bigint {
  const table = [1n];
  while (table.length < 2 ** WINDOW_BITS) table.push((table[table.length - 1] * base) % modulus);
  let result = 1n;
  for (const digit of exponent.toString(2 ** WINDOW_BITS)) {
    for (let i = 0; i < WINDOW_BITS; i++) result = (result * result) % modulus;
    result = (result * table[Number.parseInt(digit, 2 ** WINDOW_BITS)]) % modulus;
  }
  return result;
}

export function inverse(value: bigint, modulus: bigint): bigint | undefined {
  let [a, b, x, y] = [value % modulus, modulus, 1n, 0n];
  while (b) {
    const quotient = a / b;
    [a, b, x, y] = [b, a - quotient * b, y, x - quotient * y];
  }
  return a === 1n ? (x + modulus) % modulus : undefined;
}

/** Every inverse for the price of one (Montgomery's trick), or undefined if any value has none. */
export function inverses(values: bigint[], modulus: bigint): bigint[] | undefined {
  const results = [1n];
  for (const value of values) results.push((results[results.length - 1] * value) % modulus);
  let rest = inverse(results.pop() as bigint, modulus);
  if (rest === undefined) return undefined;
  for (let i = values.length - 1; i >= 0; i--) {
    results[i] = (results[i] * rest) % modulus;
    rest = (rest * values[i]) % modulus;
  }
  return results;
}

/** The window at which `multiPower` needs the fewest multiplications, and how many those are. */
export function bestWindow(terms: number, bits: number): { window: number; multiplications: number } {
  let best = { window: 1, multiplications: Number.POSITIVE_INFINITY };
  for (let window = 1; window <= 12; window++) {
    const multiplications = Math.ceil(bits / window) * (terms + (1 << window) + window);
    if (multiplications < best.multiplications) best = { window, multiplications };
  }
  return best;
}

/** The product of `bases[i] ** exponents[i]`, for exponents from 0 to 2^31, by Pippenger's buckets. */
export function multiPower(bases: bigint[], exponents: number[], modulus: bigint): bigint {
  const times = (a: bigint, b: bigint): bigint => (a * b) % modulus;
  const bits = 32 - Math.clz32(exponents.reduce((all, exponent) => all | exponent, 0));
  const { window } = bestWindow(bases.length, bits);
  let result = 1n;
  for (let shift = (Math.ceil(bits / window) - 1) * window; shift >= 0; shift -= window) {
    for (let i = 0; i < window; i++) result = times(result, result);
    const buckets = new Array<bigint>(1 << window).fill(1n);
    exponents.forEach((exponent, i) => {
      const digit = (exponent >>> shift) & (buckets.length - 1);
      if (digit) buckets[digit] = times(buckets[digit], bases[i]);
    });
    let running = 1n;
    for (let digit = buckets.length - 1; digit > 0; digit--) {
      running = times(running, buckets[digit]);
      result = times(result, running);
    }
  }
  return result;
}
