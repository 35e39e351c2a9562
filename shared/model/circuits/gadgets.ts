// Arithmetic on wires. A number is its bits in two's complement, lowest first.
import { type Bit, type Builder, not, type Term } from "./builder.ts";

export const signOf = (x: Bit[]): Bit => x[x.length - 1];

/** The bits as an unsigned number, times `factor`. */
export const binary = (x: Bit[], factor = 1): Term[] => x.map((bit, i) => ({ bit, weight: factor * 2 ** i }));

/** Adds each operand's two shares, and shifts the sum right. */
export function operands(c: Builder, shift = 0): Bit[][] {
  return c.a.map((share, k) => c.add(share, c.b[k]).slice(shift));
}

/** Whether `x > y`. */
export function greater(c: Builder, x: Bit[], y: Bit[]): Bit {
  return c.exceeds(x.with(-1, signOf(y)), y.with(-1, signOf(x)));
}

/** `when ? x : y`. One AND a bit. */
export function select(c: Builder, when: Bit, x: Bit[], y: Bit[]): Bit[] {
  return x.map((bit, i) => c.xor(y[i], c.and(when, c.xor(bit, y[i]))));
}

export function maximum(c: Builder, values: Bit[][]): Bit[] {
  return values.reduce((best, x) => select(c, greater(c, x, best), x, best));
}

/**
 * `x` in at most `width + 2` bits, for cheaper comparisons. It is unchanged if it fits `width`. Otherwise it becomes
 * some other value that does not fit and has the same sign.
 */
export function squeeze(c: Builder, x: Bit[], width: number): Bit[] {
  return x.length <= width + 2 ? x : [...x.slice(0, width), c.xor(signOf(x), not(fitsIn(c, x, width))), signOf(x)];
}

/** Whether `-2^width <= x < 2^width`. */
export function fitsIn(c: Builder, x: Bit[], width: number): Bit {
  return not(c.any(x.slice(width, -1), (bit) => c.xor(bit, signOf(x))));
}
