// Tells whether a value has left the range in which a stage can be trusted.
import { type Bit, Builder, type Circuit, FALSE, not, TRUE } from "./builder.ts";
import { greater, maximum, operands } from "./gadgets.ts";

export const MAX_SPANS = 4;

export interface Outside {
  bits: number;
  shift: number;
  taps?: number;
  /** Each holds both of its ends, and fits in the `bits - shift` bits that are compared. */
  spans: [first: number, last: number][];
}

export function spansFit({ bits, shift, spans }: Outside): boolean {
  const limit = 2 ** (bits - shift - 1);
  return spans.flat().every((end) => end >= -limit && end < limit);
}

/** 1 if the largest of `operand >> shift` lies in none of the spans, and otherwise 0. */
export function outside({ bits, shift, taps = 1, spans }: Outside, Gadgets = Builder): Circuit {
  const c = new Gadgets(taps, bits);
  const x = maximum(c, operands(c, shift));
  const fixed = (value: number): Bit[] => x.map((_, i) => ((value >> i) & 1 ? TRUE : FALSE));
  const within = spans.map(([first, last]) => not(c.or(greater(c, fixed(first), x), greater(c, x, fixed(last)))));
  return c.finish([[{ terms: [{ bit: not(within.reduce((a, b) => c.or(a, b), FALSE)), weight: 1 }] }]]);
}
