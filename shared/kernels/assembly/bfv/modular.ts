// Arithmetic modulo a prime below 2^48. Wasm has no high product, so a quotient is estimated with doubles, and 64-bit
// products give the remainder exactly. A result is within about 0.6 of the prime from zero, and may be negative.

export const DEGREE: usize = 8192;
/** A row is a polynomial modulo one prime, in 64-bit integers. */
export const ROW: usize = 8 * DEGREE;

/** Adding this to a double below 2^51 rounds it, and leaves the integer in the low bits. */
export const ROUNDER: f64 = 6755399441055744.0;
export const ROUNDER_BITS: i64 = 0x4338000000000000;

export function nearestInteger(value: f64): i64 {
  return reinterpret<i64>(value + ROUNDER) - ROUNDER_BITS;
}

/** `ratio` is `factor / prime`. */
export function timesFixed(value: i64, factor: i64, ratio: f64, prime: i64): i64 {
  return value * factor - nearestInteger(f64(value) * ratio) * prime;
}

export function times(value: i64, factor: i64, prime: i64, reciprocal: f64): i64 {
  return timesFixed(value, factor, f64(factor) * reciprocal, prime);
}

export function reduced(value: i64, prime: i64, reciprocal: f64): i64 {
  return value - nearestInteger(f64(value) * reciprocal) * prime;
}

/** From 0 to `prime - 1`, for a value that is less than the prime from zero. */
export function positive(value: i64, prime: i64): i64 {
  return value + ((value >> 63) & prime);
}

export function power(base: i64, exponent: i64, prime: i64): i64 {
  const reciprocal = 1.0 / f64(prime);
  let result: i64 = 1;
  for (base = reduced(base, prime, reciprocal); exponent > 0; exponent >>= 1) {
    if (exponent & 1) result = times(result, base, prime, reciprocal);
    base = times(base, base, prime, reciprocal);
  }
  return result;
}

export function inverseOf(value: i64, prime: i64): i64 {
  return power(value, prime - 2, prime);
}

/**
 * round(Q m / 2^32), where Q is the product of the primes. With w the signed low word of Q m, that is (Q m - w) / 2^32,
 * which modulo each prime is w times `unit`, the negated inverse of 2^32.
 */
export function scaledMessage(message: i32, modulusLow: i32, unit: i64, prime: i64, reciprocal: f64): i64 {
  return times(i64(message * modulusLow), unit, prime, reciprocal);
}

export function messageUnit(prime: i64): i64 {
  return -inverseOf(i64(1) << 32, prime);
}
