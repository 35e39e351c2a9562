// Operators with trained weights.
import { sizeOf } from "../../shared/base/counting.ts";
import { activate, add, divide, multiply, subtract } from "../graph/pointwise.ts";
import {
  affine,
  broadcast,
  type Constant,
  isConstant,
  reshape,
  scalar,
  showShape,
  type Tensor,
  transpose,
} from "../graph/tensor.ts";
import { badModel } from "../limits.ts";
import type { Call, Operators } from "./call.ts";
import { timesTransposedStack } from "./contraction.ts";
import { convolution } from "./matrices.ts";
import { blocks, type Sliding, sliding } from "./window.ts";

/** A list with one value per channel, shaped to broadcast against `x`. */
export function perChannel<T extends Tensor>(values: T, x: Tensor): T {
  return values.shape.length > 1 ? values : reshape(values, [sizeOf(values.shape), ...x.shape.slice(2).map(() => 1)]);
}

/** `gain * x + offset` for values known to be trained, which must never become part of a table or a public multiplier. */
export function trainedAffine(x: Tensor, gain: Tensor, offset: Tensor): Tensor {
  if (isConstant(x) || !isConstant(gain) || !isConstant(offset)) return add(multiply(x, gain), offset);
  const y = affine(x, broadcast(gain, x.shape).data, broadcast(offset, x.shape).data);
  return { ...y, node: Object.assign(y.node, { trained: true }) };
}

/** Slides `kernels`, as [output, input / groups, ...], over `x` and adds the call's bias. */
export function applyKernels(
  call: Call,
  x: Tensor,
  kernels: Constant,
  { window, shape }: Omit<Sliding, "after">,
): Tensor {
  const [images, channels] = x.shape;
  const [outputs, groups] = [kernels.shape[0], call.number("group", 1)];
  // Several images in one sample are as many more groups, each with a copy of the weights.
  const layer = { ...window, inputs: images * channels, outputs: images * outputs, groups: images * groups };
  const y = convolution(x, layer, broadcast(kernels, [images, ...kernels.shape]).data, [images, outputs, ...shape]);
  return call.has(2) ? add(y, perChannel(call.constant(2), y)) : y;
}

function conv(call: Call): Tensor {
  const [x, kernels] = [call.tensor(0), call.constant(1)];
  return applyKernels(call, x, kernels, sliding(call, x.shape, kernels.shape.slice(2)));
}

/** `rows @ weights^T` over the last axis of `rows`, for weights of shape [outputs, inputs]. */
export function project(rows: Tensor, weights: Constant): Tensor {
  const [outputs, inputs] = weights.shape;
  if (rows.shape.at(-1) !== inputs) {
    badModel(`weights for ${inputs} inputs do not fit a ${showShape(rows.shape)} tensor`);
  }
  const count = sizeOf(rows.shape) / inputs;
  const layer = { inputs, outputs, groups: 1, rows: blocks(1), columns: blocks(count) };
  const y = convolution(transpose(reshape(rows, [count, inputs]), [1, 0]), layer, weights.data, [outputs, count]);
  return reshape(transpose(y, [1, 0]), rows.shape.with(-1, outputs));
}

function swapLastAxes<T extends Tensor>(x: T): T {
  const rank = x.shape.length;
  return rank < 2 ? x : transpose(x, [...x.shape.keys()].toSpliced(-2, 2, rank - 1, rank - 2));
}

/** `a @ b^T`. */
function timesTransposed(a: Tensor, b: Tensor): Tensor {
  const isMatrix = (x: Tensor): x is Constant => isConstant(x) && sizeOf(x.shape.slice(0, -2)) === 1;
  if (!isMatrix(b)) {
    if (!isMatrix(a)) return timesTransposedStack(a, b);
    const y = timesTransposed(b, a);
    return a.shape.length > 1 && b.shape.length > 1 ? swapLastAxes(y) : y;
  }
  if (b.shape.length === 1) return reshape(project(a, reshape(b, [1, ...b.shape])), a.shape.slice(0, -1));
  const y = project(a, reshape(b, b.shape.slice(-2)));
  const missing = b.shape.length - Math.max(2, a.shape.length);
  return missing > 0 ? reshape(y, [...b.shape.slice(0, missing), ...y.shape]) : y;
}

function gemm(call: Call): Tensor {
  const a = call.number("transA", 0) ? swapLastAxes(call.tensor(0)) : call.tensor(0);
  const b = call.number("transB", 0) ? call.tensor(1) : swapLastAxes(call.tensor(1));
  const scaled = (x: Tensor, factor: number): Tensor => (factor === 1 ? x : multiply(x, scalar(factor)));
  const y = scaled(timesTransposed(a, b), call.number("alpha", 1));
  return call.has(2) ? add(y, scaled(call.tensor(2), call.number("beta", 1))) : y;
}

function batchNormalization(call: Call): Tensor {
  if (call.number("training_mode", 0) || call.node.outputs.filter(Boolean).length > 1) {
    badModel("it is in training mode; export after model.eval()");
  }
  const x = call.tensor(0);
  const [scale, bias, mean, variance] = [1, 2, 3, 4].map((index) => perChannel(call.tensor(index), x));
  const gain = divide(scale, activate(add(variance, scalar(call.number("epsilon", 1e-5))), { fn: Math.sqrt }));
  return trainedAffine(x, gain, subtract(bias, multiply(mean, gain)));
}

export const linear: Operators = {
  Conv: conv,
  Gemm: gemm,
  MatMul: (call) => timesTransposed(call.tensor(0), swapLastAxes(call.tensor(1))),
  BatchNormalization: batchNormalization,
};
