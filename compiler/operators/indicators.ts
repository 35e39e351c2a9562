// Positions as rows of zeros with a single 1. The client makes those of its own input; the rest take comparisons.
import { range, sizeOf } from "../../shared/base/counting.ts";
import { activate, add, subtract } from "../graph/pointwise.ts";
import { constant, isConstant, reshape, slice, type Tensor, take, type Variable } from "../graph/tensor.ts";
import { checkLimit, MAX_COMPARISONS } from "../limits.ts";
import { allKnown, type Cell, cellsOf } from "../tables/cells.ts";
import { coded } from "../tables/words.ts";

/** Along a longer axis, the client's positions cannot count from the end. */
const MAX_FROM_END = 1024;
/** The words of the sample itself need room too. */
const MAX_WORDS = 2_000_000;
/** A function that only adds to each of these is taken to do so everywhere. They catch any clip. */
const WITNESSES = [-(2 ** 22), -1, 1, 2, 2 ** 22];

function byComparing(positions: Tensor, length: number): Tensor {
  const [count, shape] = [sizeOf(positions.shape), [...positions.shape, length]];
  if (!isConstant(positions)) {
    const { node } = positions;
    if (node.kind === "move" && node.inputs.length === 1 && node.inputs[0].size < count && !node.picks.includes(0)) {
      const distinct = byComparing({ shape: [node.inputs[0].size], node: node.inputs[0] }, length);
      return reshape(
        take(
          distinct,
          0,
          Array.from(node.picks, (at) => at - 1),
        ),
        shape,
      );
    }
    const advice = "give the model the indices themselves as an input, so that the client can encode them";
    checkLimit("the number of comparisons in its look-up", count * length, MAX_COMPARISONS, advice);
  }
  const gaps = subtract(reshape(positions, [count, 1]), constant(range(0, length)));
  // A negative position counts from the end.
  const hits = [-length, 0];
  const fn = (gap: number): number => Number(hits.some((hit) => gap >= hit - 0.5 && gap < hit + 0.5));
  return reshape(activate(gaps, { fn, jumps: hits.flatMap((hit) => [hit - 0.5, hit + 0.5]) }), shape);
}

/** For each position, the value of the sample that it is, and what the model has added to that. */
function fromSample(positions: Variable): { at: number; added: number }[] | undefined {
  const cells = cellsOf(positions);
  const shifts = ({ at, fn, keys, text }: Cell): boolean =>
    at >= 0 && !keys.length && !text && WITNESSES.every((value) => fn(value) === Number(fn(0)) + value);
  if (!allKnown(cells) || !cells.every(shifts)) return undefined;
  const sources = cells.map(({ at, fn }) => ({ at, added: Number(fn(0)) }));
  return sources.every(({ added }) => Number.isInteger(added)) ? sources : undefined;
}

/**
 * One more axis, of `length`. A position outside it gives only zeros, or is refused by the client if it is `required`
 * to lie inside. The ids of a `table` cannot count from its end, since that would double what a client sends.
 */
export function indicators(positions: Tensor, length: number, need?: "required" | "table"): Tensor {
  const sources = !isConstant(positions) && fromSample(positions);
  if (!sources) return byComparing(positions, length);
  const first = need === "table" || length > MAX_FROM_END ? 0 : -length;
  const advice = "use fewer tokens, or a smaller vocabulary";
  checkLimit("the number of its ids times the rows of its table", sources.length * (length - first), MAX_WORDS, advice);
  const groups = sources.map(({ at, added }) => ({
    at,
    keys: range(first - added, length - added),
    strict: !!need || !first,
  }));
  const words = reshape(coded(positions as Variable, groups), [sources.length, length - first]);
  const rows = first ? add(slice(words, 1, 0, length), slice(words, 1, length, length)) : words;
  return reshape(rows, [...positions.shape, length]);
}
