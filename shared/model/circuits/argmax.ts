import { type Bit, Builder, type Circuit, FALSE, TRUE } from "./builder.ts";
import { binary, greater, operands, select, signOf } from "./gadgets.ts";

export const TAP_BITS = 8;

/** The most operands that one lane compares, which keeps its table under 1 MB. */
export const MAX_TAPS = 2 ** TAP_BITS;

export interface ArgMax {
  bits: number;
  taps: number;
  /**
   * More than `MAX_TAPS` scores take two stages. A `heat` gives the winner's score and then its index. The `final`
   * reads every heat's score and then every heat's index.
   */
  round?: "heat" | "final";
}

/** The index of the largest operand. The first wins a tie. */
export function argMax({ bits, taps, round }: ArgMax): Circuit {
  const c = new Builder(round === "final" ? 2 * taps : taps, bits);
  const x = operands(c);
  const entrants = x.slice(0, taps).map((score, k) => {
    const own = Array.from({ length: TAP_BITS }, (_, i): Bit => ((k >> i) & 1 ? TRUE : FALSE));
    return { score, index: round === "final" ? [...x[taps + k].slice(0, TAP_BITS), ...own] : own };
  });
  const { score, index } = entrants.reduce((best, next) => {
    const wins = greater(c, next.score, best.score);
    return { score: select(c, wins, next.score, best.score), index: select(c, wins, next.index, best.index) };
  });
  const indexWord = [{ terms: binary(index) }];
  const scoreWord = [{ terms: [...binary(score), { bit: signOf(score), weight: -(2 ** bits) }] }];
  return c.finish(round === "heat" ? [scoreWord, indexWord] : [indexWord]);
}
