import { range } from "../../../base/counting.ts";
import type { Circuit } from "../../../model/circuits/builder.ts";
import { binary } from "../../../model/circuits/gadgets.ts";
import { ShallowBuilder } from "./shallow-builder.ts";

/**
 * The operands are two scores x and y of `bits` bits, then `x - y`, then any other differences, `differences` in all.
 * Gives each difference where `y > x`, and 0 elsewhere. `x - y` can wrap around only if the scores' signs differ.
 */
export function duel(bits: number, differences: number): Circuit {
  const c = new ShallowBuilder(2 + differences, 32);
  const [x, y, gap] = range(0, 3).map((k) => {
    const { generates } = c.carrying(c.a[k].slice(0, bits - 1), c.b[k].slice(0, bits - 1));
    return c.xor(c.xor(c.a[k][bits - 1], c.b[k][bits - 1]), generates);
  });
  const when = c.xor(gap, c.and(c.xor(x, y), c.xor(x, gap)));
  return c.finish(range(2, 2 + differences).map((k) => [{ when, terms: [...binary(c.a[k]), ...binary(c.b[k])] }]));
}
