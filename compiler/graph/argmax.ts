// The position of the largest value along an axis, as a tensor of whole numbers.
import { sizeOf } from "../../shared/base/counting.ts";
import { MAX_TAPS } from "../../shared/model/circuits/argmax.ts";
import { checkLimit } from "../limits.ts";
import { ELEMENT } from "../onnx/schema.ts";
import type { Node, Reals, Weights } from "./node.ts";
import { filled, tabulate } from "./reals.ts";
import { isConstant, type Tensor, transpose, variable } from "./tensor.ts";

/** For scores laid out as [tap, lane]. The first wins a tie. */
export function winners(scores: Weights, taps: number): Reals {
  const lanes = scores.length / taps;
  return tabulate(lanes, (lane) => {
    let best = 0;
    for (let k = 1; k < taps; k++) if (scores[k * lanes + lane] > scores[best * lanes + lane]) best = k;
    return best;
  });
}

/** Skips the steps that keep the order along a line, such as a Softmax: they would only cost stages and precision. */
function beforeRising(node: Node, length: number, stride: number): Node {
  const step = node.tail?.step;
  if (!node.tail || !step) return node;
  const alongLine = "length" in step && step.length === length && step.stride === stride;
  const rises = ["sigmoid", "exp", "log"].includes(step.op) || (alongLine && step.op.endsWith("softmax"));
  return rises ? beforeRising(node.tail.of, length, stride) : node;
}

/** The axis stays, with length 1. */
export function argMax(x: Tensor, axis: number): Tensor {
  const [taps, shape, type] = [x.shape[axis], x.shape.with(axis, 1), ELEMENT.int64];
  if (taps === 1) return { shape, type, data: filled(sizeOf(shape), 0) };
  const order = [axis, ...[...shape.keys()].toSpliced(axis, 1)];
  if (isConstant(x)) return { shape, type, data: winners(transpose(x, order).data, taps) };
  checkLimit("the number of values that it compares", taps, MAX_TAPS ** 2);
  const node = beforeRising(x.node, taps, sizeOf(shape.slice(axis)));
  return { ...variable(shape, [transpose({ ...x, node }, order)], { kind: "argmax", taps }), type };
}
