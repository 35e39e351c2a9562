// Operators that divide by something computed from the input. At the end of a model, the client takes them over.
import { sizeOf } from "../../shared/base/counting.ts";
import { activate, add, divide, multiply, subtract } from "../graph/pointwise.ts";
import { reshape, scalar, type Tensor } from "../graph/tensor.ts";
import { badModel } from "../limits.ts";
import { withTail } from "./activations.ts";
import { axisIn, type Call, type Operator, type Operators } from "./call.ts";
import { perChannel, trainedAffine } from "./linear.ts";
import { absoluteRows, axesFrom, lengthRows, maxRows, meanRows, reduce, sumRows } from "./pooling.ts";

const line = (x: Tensor, axis: number) => ({ length: x.shape[axis], stride: sizeOf(x.shape.slice(axis + 1)) });

export function softmax(x: Tensor, axis: number, op: "softmax" | "log-softmax" = "softmax"): Tensor {
  const lowered = subtract(x, reduce(x, [axis], maxRows));
  const powers = activate(lowered, { fn: (value) => Math.exp(Math.min(value, 0)) });
  const total = reduce(powers, [axis], sumRows);
  const y = op === "softmax" ? divide(powers, total) : subtract(lowered, activate(total, { fn: Math.log }));
  return withTail(y, x, { op, ...line(x, axis) });
}

const NORMS = { l1: absoluteRows, l2: lengthRows, max: maxRows };

export function normalise(x: Tensor, axis: number, norm: string): Tensor {
  if (!Object.hasOwn(NORMS, norm)) badModel(`the norm "${norm}" is not one of ${Object.keys(NORMS).join(", ")}`);
  const op = norm as keyof typeof NORMS;
  const inverse = activate(reduce(x, [axis], NORMS[op]), { fn: (size) => 1 / (size || 1) });
  return withTail(multiply(x, inverse), x, { op, ...line(x, axis) });
}

const softmaxOperator =
  (op: "softmax" | "log-softmax"): Operator =>
  (call) => {
    const x = call.tensor(0);
    const flattens = call.context.opset < 13;
    const axis = axisIn(x.shape.length, call.number("axis", flattens ? Math.min(1, x.shape.length - 1) : -1));
    if (!flattens) return softmax(x, axis, op);
    const rows = reshape(x, [sizeOf(x.shape.slice(0, axis)), sizeOf(x.shape.slice(axis))]);
    return reshape(softmax(rows, 1, op), x.shape);
  };

function overRootMeanSquare(call: Call, x: Tensor, axes: number[]): Tensor {
  const meanSquare = add(reduce(multiply(x, x), axes, meanRows), scalar(call.number("epsilon", 1e-5)));
  return multiply(x, activate(meanSquare, { fn: (value) => 1 / Math.sqrt(value) }));
}

function standardise(call: Call, firstAxis: number, x = call.tensor(0)): Tensor {
  const axes = axesFrom(x, firstAxis);
  return overRootMeanSquare(call, subtract(x, reduce(x, axes, meanRows)), axes);
}

export const normalising: Operators = {
  Softmax: softmaxOperator("softmax"),
  LogSoftmax: softmaxOperator("log-softmax"),
  LpNormalization(call) {
    const x = call.tensor(0);
    return normalise(x, axisIn(x.shape.length, call.number("axis", -1)), `l${call.number("p", 2)}`);
  },
  LayerNormalization(call) {
    const y = standardise(call, axisIn(call.tensor(0).shape.length, call.number("axis", -1)));
    return trainedAffine(y, call.tensor(1), call.has(2) ? call.tensor(2) : scalar(0));
  },
  RMSNormalization(call) {
    const x = call.tensor(0);
    const y = overRootMeanSquare(call, x, axesFrom(x, axisIn(x.shape.length, call.number("axis", -1))));
    return trainedAffine(y, call.tensor(1), scalar(0));
  },
  GroupNormalization(call) {
    const x = call.tensor(0);
    const groups = call.number("num_groups");
    const grouped = (tensor: Tensor, count: number) =>
      reshape(tensor, [x.shape[0], count, sizeOf(x.shape.slice(1)) / count]);
    // Scale and bias are per group in opset 18, and per channel from 21.
    const y = grouped(standardise(call, 2, grouped(x, groups)), call.constant(1).data.length);
    return reshape(trainedAffine(y, perChannel(call.constant(1), y), perChannel(call.constant(2), y)), x.shape);
  },
  InstanceNormalization(call) {
    const y = standardise(call, 2);
    return trainedAffine(y, perChannel(call.constant(1), y), perChannel(call.constant(2), y));
  },
};
