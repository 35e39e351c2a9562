// The number-theoretic transform, in SEAL's order. A prime's table has 16 bytes for each power of its root, in
// bit-reversed order: the power, and its ratio to the prime. The first, which no butterfly uses, is the prime itself.
import { DEGREE, inverseOf, ROW, reduced, times, timesFixed } from "./modular";

export const TABLE: usize = 16 * DEGREE;

export function primeOf(table: usize): i64 {
  return load<i64>(table);
}

export function reciprocalOf(table: usize): f64 {
  return load<f64>(table, 8);
}

export function fillRoots(table: usize, modulus: f64, root: f64): void {
  const prime = i64(modulus);
  let factor: i64 = 1;
  for (let i: usize = 1, at: usize = 0; i < DEGREE; i++) {
    let bit = DEGREE >> 1;
    for (; at & bit; bit >>= 1) at ^= bit;
    at |= bit;
    factor = times(factor, i64(root), prime, 1.0 / modulus);
    store<i64>(table + (at << 4), factor);
    store<f64>(table + (at << 4), f64(factor) / modulus, 8);
  }
  store<i64>(table, prime);
  store<f64>(table, 1.0 / modulus, 8);
}

function timesRoot(value: i64, root: usize, prime: i64): i64 {
  return timesFixed(value, load<i64>(root), load<f64>(root, 8), prime);
}

/** Takes values within the prime of zero, and leaves them within 12 times that. */
export function forward(row: usize, table: usize): void {
  const prime = primeOf(table);
  for (let at = row; at < row + ROW / 2; at += 8) {
    const x = load<i64>(at);
    const y = timesRoot(load<i64>(at, ROW / 2), table + 16, prime);
    store<i64>(at, x + y);
    store<i64>(at, x - y, ROW / 2);
  }
  // Two levels at a time.
  for (let step = ROW >> 3, first: usize = 2; step >= 8; step >>= 2, first <<= 2) {
    for (let block: usize = 0; block < first; block++) {
      const root = table + ((first + block) << 4);
      const halves = table + ((first + block) << 5);
      for (let at = row + block * 4 * step, end = at + step; at < end; at += 8) {
        const a = load<i64>(at);
        const b = load<i64>(at + step);
        const c = timesRoot(load<i64>(at + 2 * step), root, prime);
        const d = timesRoot(load<i64>(at + 3 * step), root, prime);
        const upper = timesRoot(b + d, halves, prime);
        const lower = timesRoot(b - d, halves + 16, prime);
        store<i64>(at, a + c + upper);
        store<i64>(at + step, a + c - upper);
        store<i64>(at + 2 * step, a - c + lower);
        store<i64>(at + 3 * step, a - c - lower);
      }
    }
  }
}

/** Takes values within the prime of zero. The inverse of a root is the negative of its mirror image in its level. */
export function inverse(row: usize, table: usize): void {
  const prime = primeOf(table);
  const reciprocal = reciprocalOf(table);
  for (let step: usize = 8, first = DEGREE >> 2; first >= 2; step <<= 2, first >>= 2) {
    for (let block: usize = 0; block < first; block++) {
      const root = table + ((2 * first - 1 - block) << 4);
      const halves = table + ((2 * first - 1 - block) << 5);
      for (let at = row + block * 4 * step, end = at + step; at < end; at += 8) {
        const a = load<i64>(at);
        const b = load<i64>(at + step);
        const c = load<i64>(at + 2 * step);
        const d = load<i64>(at + 3 * step);
        const upper = timesRoot(b - a, halves + 16, prime);
        const lower = timesRoot(d - c, halves, prime);
        store<i64>(at, reduced(a + b + c + d, prime, reciprocal));
        store<i64>(at + step, upper + lower);
        store<i64>(at + 2 * step, timesRoot(c + d - a - b, root, prime));
        store<i64>(at + 3 * step, timesRoot(lower - upper, root, prime));
      }
    }
  }
  const scale = inverseOf(i64(DEGREE), prime);
  const scaledRoot = timesRoot(scale, table + 16, prime);
  for (let at = row; at < row + ROW / 2; at += 8) {
    const x = load<i64>(at);
    const y = load<i64>(at, ROW / 2);
    store<i64>(at, times(x + y, scale, prime, reciprocal));
    store<i64>(at, times(y - x, scaledRoot, prime, reciprocal), ROW / 2);
  }
}
