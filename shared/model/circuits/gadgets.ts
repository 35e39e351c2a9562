// Arithmetic on wires. A number is its bits in two's complement, lowest first.
import { type Bit, type Builder, FALSE, not, type Term } from "./builder.ts";

export const signOf = (x: Bit[]): Bit => x[x.length - 1];

/** The bits as an unsigned number, times `factor`. */
export const binary = (x: Bit[], factor = 1): Term[] => x.map((bit, i) => ({ bit, weight: factor * 2 ** i }));

/** Adds each operand's two shares, and shifts the sum right. One AND for each bit but the highest. */
export function operands(c: Builder, shift = 0): Bit[][] {
  return c.a.map((share, k) => {
    let carry: Bit = FALSE;
    const sum = share.map((a, i) => {
      const differs = c.xor(a, carry);
      carry = c.xor(c.and(differs, c.xor(c.b[k][i], carry)), carry);
      return c.xor(differs, c.b[k][i]);
    });
    return sum.slice(shift);
  });
}

/** Whether `x > y`. One AND a bit. */
export function greater(c: Builder, x: Bit[], y: Bit[]): Bit {
  return x.reduce((above, _, i) => {
    const [p, q] = i === x.length - 1 ? [y[i], x[i]] : [x[i], y[i]];
    return c.xor(p, c.and(c.xor(p, above), c.xor(q, above)));
  }, FALSE);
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
  return not(x.slice(width, -1).reduce((any, bit) => c.or(any, c.xor(bit, signOf(x))), FALSE));
}
