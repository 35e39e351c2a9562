// Comparisons and choices between any tensors. A condition is a tensor of zeros and ones, so choosing is multiplying.
import { clipping } from "../graph/node.ts";
import { activate, add, asActivation, combine, multiply, subtract } from "../graph/pointwise.ts";
import { doubled, extent, isZero } from "../graph/reals.ts";
import { broadcast, broadcastShape, isConstant, scalar, type Tensor } from "../graph/tensor.ts";
import { ELEMENT } from "../onnx/schema.ts";
import type { Operator, Operators } from "./call.ts";

/** Beside a mask this deep, a score is lost in single precision, so it need not be taken out first. */
const SWALLOWING = -1e7;
const LARGEST_FLOAT = 2 ** 127;

const asTruth = (x: Tensor): Tensor => ({ ...x, type: ELEMENT.bool });
const opposite = (condition: Tensor): Tensor => subtract(scalar(1), condition);
const isNothing = (x: Tensor): boolean => isConstant(x) && isZero(doubled(x.data));
const swallows = (x: Tensor): boolean => isConstant(x) && extent(x.data)[1] <= SWALLOWING;

/** Zero times infinity has to be zero here. */
const finite = (x: Tensor): Tensor => (isConstant(x) ? activate(x, clipping(-LARGEST_FLOAT, LARGEST_FLOAT)) : x);

/** `a` where the condition holds, and `b` elsewhere. */
export function choose(condition: Tensor, a: Tensor, b: Tensor): Tensor {
  const pick = (when: number, x: number, y: number): number => (when ? x : y);
  if ([condition, a, b].every(isConstant)) return combine([condition, a, b], pick);
  const shape = broadcastShape([condition.shape, a.shape, b.shape]);
  const [least, most] = isConstant(condition) ? extent(condition.data) : [0, 1];
  if (least === most) return broadcast(least ? a : b, shape);
  const isMask = [a, b].some((x) => isConstant(x) && extent(x.data)[0] <= -1000);
  const whole = !isMask && asActivation([condition, a, b], pick, true);
  if (whole) return whole;
  if (!isConstant(a) && !isConstant(b) && !isConstant(condition)) return add(b, multiply(condition, subtract(a, b)));

  const share = (x: Tensor, other: Tensor, when: Tensor): Tensor[] =>
    isNothing(x) ? [] : [!isConstant(x) && swallows(other) ? x : multiply(when, finite(x))];
  const shares = [...share(a, b, condition), ...share(b, a, opposite(condition))];
  return broadcast(shares.length ? shares.reduce(add) : scalar(0), shape);
}

const comparing =
  (holds: (a: number, b: number) => boolean): Operator =>
  (call) => {
    const [a, b] = [call.tensor(0), call.tensor(1)];
    const formula = (x: number, y: number): number => Number(holds(x, y));
    if (isConstant(a) && isConstant(b)) return asTruth(combine([a, b], formula));
    return asTruth(asActivation([a, b], formula, true) ?? combine([subtract(a, b), scalar(0)], formula, true));
  };

/** An operator on two conditions, which goes by how many of them hold. */
const logical =
  (holds: (count: number) => boolean): Operator =>
  (call) => {
    const [a, b] = [call.tensor(0), call.tensor(1)];
    const formula = (x: number, y: number): number => Number(holds(Math.round(x + y)));
    if (isConstant(a) && isConstant(b)) return asTruth(combine([a, b], formula));
    return asTruth(asActivation([a, b], formula, true) ?? combine([add(a, b), scalar(0)], formula, true));
  };

/** Nothing that a circuit holds is NaN or infinite. */
const never =
  (holds: (value: number) => boolean): Operator =>
  (call) => {
    const x = call.tensor(0);
    return asTruth(isConstant(x) ? combine([x], (value) => Number(holds(value))) : broadcast(scalar(0), x.shape));
  };

export const choosing: Operators = {
  Equal: comparing((a, b) => a === b),
  Greater: comparing((a, b) => a > b),
  GreaterOrEqual: comparing((a, b) => a >= b),
  Less: comparing((a, b) => a < b),
  LessOrEqual: comparing((a, b) => a <= b),
  And: logical((count) => count === 2),
  Or: logical((count) => count > 0),
  Xor: logical((count) => count === 1),
  Not: (call) => asTruth(opposite(call.tensor(0))),
  IsNaN: never(Number.isNaN),
  Where: (call) => choose(call.tensor(0), call.tensor(1), call.tensor(2)),
};
