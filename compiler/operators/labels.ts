// Operators that find the largest value. One position for a whole sample is its label; any others are plain tensors.
import { sizeOf } from "../../shared/base/counting.ts";
import { argMax } from "../graph/argmax.ts";
import { negate, subtract } from "../graph/pointwise.ts";
import { isConstant, reshape, scalar, slice, type Tensor } from "../graph/tensor.ts";
import { ELEMENT } from "../onnx/schema.ts";
import { axisIn, type Call, type Operators, type Value } from "./call.ts";

function winner(call: Call, scores: Tensor, lowest?: true): Value {
  const axis = axisIn(scores.shape.length, call.number("axis", 0));
  const length = scores.shape[axis];
  const shape = call.number("keepdims", 1) ? scores.shape.with(axis, 1) : scores.shape.toSpliced(axis, 1);
  if (call.number("select_last_index", 0)) {
    const fromEnd = argMax(slice(scores, axis, length - 1, length, -1), axis);
    return { ...reshape(subtract(scalar(length - 1), fromEnd), shape), type: ELEMENT.int64 };
  }
  const { batch } = call.context;
  const perSample = !(batch && axis === 0) && sizeOf(shape) === (batch?.now ?? 1);
  return perSample && !isConstant(scores) ? { scores, lowest, shape } : reshape(argMax(scores, axis), shape);
}

export const labels: Operators = {
  ArgMax: (call) => winner(call, call.tensor(0)),
  ArgMin: (call) => winner(call, negate(call.tensor(0)), true),
};
