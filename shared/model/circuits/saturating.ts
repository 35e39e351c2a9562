// Circuits that shift, take the largest of their operands, and cut the result to a range.
import { type Bit, Builder, type Circuit, not, type Sum, TRUE } from "./builder.ts";
import { binary, fitsIn, greater, maximum, operands, select, signOf, squeeze } from "./gadgets.ts";

export interface Saturating {
  kind: "relu" | "rescale" | "halves";
  bits: number;
  shift: number;
  width: number;
  taps?: number;
}

/**
 * With `x` the largest of `operand >> shift` and `m = 2^width`: `relu` cuts `x` to `0..m-1`, `rescale` cuts it to
 * `-m..m-1`, and `halves` gives the positive part of the latter and then the size of its negative part.
 */
export function saturating({ kind, bits, shift, width, taps = 1 }: Saturating): Circuit {
  const c = new Builder(taps, bits);
  const [last, ...others] = operands(c, shift).map((x) => squeeze(c, x, width));
  const rival = others.length ? maximum(c, others) : last;
  const lastWins = others.length ? greater(c, last, rival) : TRUE;
  const x = select(c, lastWins, last, rival);
  const kept = Math.min(width, x.length - 1);
  const negative = signOf(x);
  const fits = fitsIn(c, x, kept);
  const positiveFit = c.and(not(negative), fits);

  // The last multiplexer is left to the sums, where a bit costs a quarter of an AND.
  const lowBits = (when: Bit, factor = 1): Sum[] => {
    const whenLast = c.and(when, lastWins);
    return [
      { when: whenLast, terms: binary(last.slice(0, kept), factor) },
      { when: c.xor(when, whenLast), terms: binary(rival.slice(0, kept), factor) },
    ];
  };
  const flag = (bit: Bit, weight: number): Sum => ({ terms: [{ bit, weight }] });
  const ceiling = flag(c.xor(not(negative), positiveFit), 2 ** kept - 1);

  if (kind === "rescale") return c.finish([[...lowBits(fits), ceiling, flag(negative, -(2 ** kept))]]);
  const positivePart = [...lowBits(positiveFit), ceiling];
  if (kind === "relu") return c.finish([positivePart]);
  return c.finish([positivePart, [...lowBits(c.xor(fits, positiveFit), -1), flag(negative, 2 ** kept)]]);
}
