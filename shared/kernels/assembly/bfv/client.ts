// Encryption and decryption, modulo one prime at a time.
import { DEGREE, messageUnit, nearestInteger, positive, ROW, reduced, scaledMessage, times } from "./modular";
import { forward, inverse, primeOf, reciprocalOf } from "./ntt";

/** The NTT of a polynomial of signed words. */
export function transformSmall(row: usize, words: usize, table: usize): void {
  for (let i: usize = 0; i < DEGREE; i++) store<i64>(row + (i << 3), load<i32>(words + (i << 2)));
  forward(row, table);
  for (let at = row; at < row + ROW; at += 8) {
    store<i64>(at, reduced(load<i64>(at), primeOf(table), reciprocalOf(table)));
  }
}

/** c0 = round(Q message / 2^32) + error - c1 secret, where c0, c1 and the secret are in NTT form. */
export function encryptRow(
  c0: usize,
  c1: usize,
  secret: usize,
  message: usize,
  error: usize,
  modulusLow: i32,
  table: usize,
): void {
  const prime = primeOf(table);
  const reciprocal = reciprocalOf(table);
  const unit = messageUnit(prime);
  for (let i: usize = 0; i < DEGREE; i++) {
    const scaled = scaledMessage(load<i32>(message + (i << 2)), modulusLow, unit, prime, reciprocal);
    store<i64>(c0 + (i << 3), scaled + load<i32>(error + (i << 2)));
  }
  forward(c0, table);
  for (let at: usize = 0; at < ROW; at += 8) {
    const pad = times(load<i64>(c1 + at), load<i64>(secret + at), prime, reciprocal);
    store<i64>(c0 + at, positive(reduced(load<i64>(c0 + at) - pad, prime, reciprocal), prime));
  }
}

/** Replaces each of `count` positions by the message there: c0 + c1 secret, scaled to 2^32 and rounded. */
export function decrypt(positions: usize, count: usize, c0: usize, c1: usize, secret: usize, table: usize): void {
  const prime = primeOf(table);
  const reciprocal = reciprocalOf(table);
  forward(c1, table);
  for (let at: usize = 0; at < ROW; at += 8) {
    store<i64>(c1 + at, times(load<i64>(c1 + at), load<i64>(secret + at), prime, reciprocal));
  }
  inverse(c1, table);
  for (let at = positions; at < positions + (count << 2); at += 4) {
    const offset = load<u32>(at) << 3;
    const phase = load<i64>(c0 + offset) + load<i64>(c1 + offset);
    store<i32>(at, i32(nearestInteger(f64(phase) * reciprocal * 4294967296.0)));
  }
}
