// Operators that find the largest value. One position for a whole sample is its label; any others are plain tensors.
import { sizeOf } from "../../shared/base/counting.ts";
import { argMax } from "../graph/argmax.ts";
import { negate, subtract } from "../graph/pointwise.ts";
import { isConstant, reshape, scalar, slice, type Tensor, transpose } from "../graph/tensor.ts";
import { badModel } from "../limits.ts";
import { ELEMENT } from "../onnx/schema.ts";
import { axisIn, type Call, type Operators, type Value } from "./call.ts";
import { indicators } from "./indicators.ts";
import { maxRows, reduce } from "./pooling.ts";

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

function hardmax(call: Call): Tensor {
  const given = call.tensor(0);
  const flattens = call.context.opset < 13;
  const axis = axisIn(given.shape.length, call.number("axis", flattens ? 1 : -1));
  const x = flattens ? reshape(given, [...given.shape.slice(0, axis), sizeOf(given.shape.slice(axis))]) : given;
  const rows = indicators(argMax(x, axis), x.shape[axis]);
  return reshape(transpose(rows, [...rows.shape.keys()].with(axis, x.shape.length).with(-1, axis)), given.shape);
}

function topOne(call: Call): Tensor[] {
  const x = call.tensor(0);
  if (call.requiredList("k", 1)[0] !== 1) {
    badModel("it sorts values; end the model at the scores, and let the client pick the best few");
  }
  const axis = axisIn(x.shape.length, call.number("axis", -1));
  const signed = (values: Tensor): Tensor => (call.number("largest", 1) ? values : negate(values));
  return [x.shape[axis] === 1 ? x : signed(reduce(signed(x), [axis], maxRows)), argMax(signed(x), axis)];
}

export const labels: Operators = {
  ArgMax: (call) => winner(call, call.tensor(0)),
  ArgMin: (call) => winner(call, negate(call.tensor(0)), true),
  Hardmax: hardmax,
  TopK: topOne,
};
