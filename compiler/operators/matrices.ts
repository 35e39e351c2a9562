// The steps that sum products: a private map where one side is constant, and circuits where neither is.
import { type Conv, dense, fanIn, multiplyAdds, TILE_WEIGHTS, weightCount } from "../../shared/model/conv.ts";
import { convolveReals } from "../graph/convolve.ts";
import type { Weights } from "../graph/node.ts";
import { checkedSize, checkFinite, isConstant, showShape, type Tensor, transpose, variable } from "../graph/tensor.ts";
import { badModel, checkLimit, MAX_CONSTANT, MAX_MULTIPLY_ADDS, MAX_PRODUCTS } from "../limits.ts";

export function convolution(x: Tensor, conv: Conv, weights: Weights, shape: number[]): Tensor {
  if (weights.length !== weightCount(conv) || conv.inputs % conv.groups || conv.outputs % conv.groups) {
    badModel(`its ${weights.length} weights do not fit a ${showShape(x.shape)} tensor`);
  }
  checkLimit("the number of weights for one output", fanIn(conv), TILE_WEIGHTS);
  checkLimit("the number of multiply-adds", multiplyAdds(conv), MAX_MULTIPLY_ADDS);
  checkFinite(weights);
  if (!isConstant(x)) return variable(shape, [x], { kind: "conv", conv, weights });
  checkedSize(shape, MAX_CONSTANT);
  return { shape, type: x.type, data: convolveReals(conv, weights, x.data) };
}

const turned = (stack: Tensor): Tensor => transpose(stack, [0, 2, 1]);

/** `a @ b^T` for each pair of matrices, from [stack, rows, depth] and [stack, columns, depth]. */
export function stackProduct(a: Tensor, b: Tensor): Tensor {
  const [[stack, rows, depth], [, columns]] = [a.shape, b.shape];
  if (isConstant(b)) {
    const point = dense(stack * depth, stack * columns);
    const layer = { ...point, groups: stack, columns: { ...point.columns, input: rows, output: rows } };
    return turned(convolution(turned(a), layer, b.data, [stack, columns, rows]));
  }
  if (isConstant(a)) return turned(stackProduct(b, a));
  const products = stack * rows * columns * depth;
  checkLimit(
    "the number of its products of two hidden values",
    products,
    MAX_PRODUCTS,
    "use fewer tokens or a narrower layer",
  );
  return variable([stack, rows, columns], [a, b], { kind: "matmul", sizes: { stack, rows, columns, depth } });
}
