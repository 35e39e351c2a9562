import { Builder, type Circuit, type Term } from "./builder.ts";
import { operands } from "./gadgets.ts";

export interface Factor {
  bits: number;
  signed: boolean;
}

/** How far a product can be from `x * y / 2^shift`, since each partial product is rounded by itself. */
export const PRODUCT_SLACK = 32;

/** `x * y / 2^shift`. The partial products are conditional terms, so the adders are the only ANDs. */
export function product({ factors, shift }: { factors: [Factor, Factor]; shift: number }, Gadgets = Builder): Circuit {
  const c = new Gadgets(2, Math.max(factors[0].bits, factors[1].bits));
  const [x, y] = operands(c).map((operand, k): Term[] => {
    const { bits, signed } = factors[k];
    return operand.slice(0, bits).map((bit, i) => ({ bit, weight: (signed && i === bits - 1 ? -1 : 1) * 2 ** i }));
  });
  const scaled = (weight: number): number => Math.sign(weight) * Math.round(Math.abs(weight) / 2 ** shift);
  const rows = x.map((p) => ({ when: p.bit, terms: y.map((q) => ({ ...q, weight: scaled(p.weight * q.weight) })) }));
  return c.finish([rows]);
}
