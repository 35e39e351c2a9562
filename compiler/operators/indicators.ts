// Positions as rows of zeros with a single 1. The client makes those of its own input; the rest take comparisons.
import { range, sizeOf } from "../../shared/base/counting.ts";
import { activate, subtract } from "../graph/pointwise.ts";
import { constant, isConstant, reshape, type Tensor, take } from "../graph/tensor.ts";
import { checkLimit, MAX_COMPARISONS } from "../limits.ts";
import type { Context } from "./call.ts";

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

/** One more axis, of `length`. A position outside it gives only zeros. */
export function indicators(_context: Context, positions: Tensor, length: number): Tensor {
  return byComparing(positions, length);
}
