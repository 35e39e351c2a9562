// The last steps of a result. A polynomial is three rows, and the primes' tables follow each other.
import { DEGREE, inverseOf, messageUnit, positive, power, ROW, reduced, scaledMessage, times } from "./modular";
import { primeOf, reciprocalOf, TABLE } from "./ntt";

export function addSmall(row: usize, words: usize): void {
  for (let i: usize = 0; i < DEGREE; i++) {
    store<i64>(row + (i << 3), load<i64>(row + (i << 3)) + load<i32>(words + (i << 2)));
  }
}

/** Adds, at each of `count` positions, a scaled message and a flood of four words less 2^`centreBits`. */
export function addFlood(
  row: usize,
  positions: usize,
  count: usize,
  messages: usize,
  floods: usize,
  centreBits: i32,
  modulusLow: i32,
  table: usize,
): void {
  const prime = primeOf(table);
  const reciprocal = reciprocalOf(table);
  const unit = messageUnit(prime);
  const second = power(2, 48, prime);
  const third = power(2, 96, prime);
  const centre = power(2, centreBits, prime);
  for (let i: usize = 0; i < count; i++) {
    const at = row + (load<u32>(positions + (i << 2)) << 3);
    const flood = floods + (i << 4);
    const sum =
      (load<i64>(flood) & 0xffffffffffff) +
      times(load<i64>(flood, 6) & 0xffffffffffff, second, prime, reciprocal) +
      times(i64(load<u32>(flood, 12)), third, prime, reciprocal) -
      centre +
      scaledMessage(load<i32>(messages + (i << 2)), modulusLow, unit, prime, reciprocal);
    store<i64>(at, reduced(load<i64>(at) + sum, prime, reciprocal));
  }
}

/** The residue nearest to zero, for a value that is less than the prime from zero. */
function centred(value: i64, prime: i64): i64 {
  const residue = positive(value, prime);
  return residue - ((((prime >> 1) - residue) >> 63) & prime);
}

/** Divides by the third prime and then by the second, rounding each time. Only `positions` of the first row are set. */
export function switchDown(polynomial: usize, positions: usize, count: usize, tables: usize): void {
  const p0 = primeOf(tables);
  const p1 = primeOf(tables + TABLE);
  const p2 = primeOf(tables + 2 * TABLE);
  const r0 = reciprocalOf(tables);
  const r1 = reciprocalOf(tables + TABLE);
  const thirdInSecond = inverseOf(p2, p1);
  const thirdInFirst = inverseOf(p2, p0);
  const secondInFirst = inverseOf(p1, p0);
  for (let i: usize = 0; i < count; i++) {
    const at = polynomial + (load<u32>(positions + (i << 2)) << 3);
    const third = centred(load<i64>(at, 2 * ROW), p2);
    const second = centred(times(load<i64>(at, ROW) - third, thirdInSecond, p1, r1), p1);
    const first = times(load<i64>(at) - third, thirdInFirst, p0, r0);
    store<i64>(at, positive(times(first - second, secondInFirst, p0, r0), p0));
  }
}
