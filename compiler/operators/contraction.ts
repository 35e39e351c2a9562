// Sums of products over named axes: Einsum, and MatMul of stacks or of two tensors that both depend on the input.
import { sizeOf } from "../../shared/base/counting.ts";
import { multiply } from "../graph/pointwise.ts";
import { isConstant, reshape, showShape, strided, stridesOf, type Tensor, transpose } from "../graph/tensor.ts";
import { badModel } from "../limits.ts";
import type { Call, Operators } from "./call.ts";
import { stackProduct } from "./matrices.ts";
import { reduce, sumRows } from "./pooling.ts";

/** A tensor with a name for each axis. Axes of length 1 are left out, which is how they broadcast. */
interface Named {
  tensor: Tensor;
  axes: string[];
}

/** An axis that is named twice gives its diagonal. */
function named(tensor: Tensor, names: string[]): Named {
  const { shape } = tensor;
  const axes = [...new Set(names.filter((_, k) => shape[k] !== 1))];
  const lengths = axes.map((name) => shape[names.indexOf(name)]);
  if (names.some((name, k) => shape[k] !== shape[names.indexOf(name)])) {
    badModel(`a ${showShape(shape)} tensor has no diagonal`);
  }
  if (sizeOf(lengths) === sizeOf(shape)) return { tensor: reshape(tensor, lengths), axes };
  const strides = axes.map((name) =>
    stridesOf(shape).reduce((sum, step, k) => sum + (names[k] === name ? step : 0), 0),
  );
  return { tensor: strided(tensor, lengths, strides), axes };
}

const lengthsOf = ({ tensor, axes }: Named, names: string[]): number[] =>
  names.map((name) => tensor.shape[axes.indexOf(name)] ?? 1);

/** The tensor with one axis for each group of names. */
function grouped(x: Named, groups: string[][]): Tensor {
  const order = groups.flat().flatMap((name) => (x.axes.includes(name) ? [x.axes.indexOf(name)] : []));
  const shape = groups.map((names) => sizeOf(lengthsOf(x, names)));
  return reshape(order.length ? transpose(x.tensor, order) : x.tensor, shape);
}

function summedTo(x: Named, kept: string[]): Named {
  const gone = [...x.axes.keys()].filter((k) => !kept.includes(x.axes[k]));
  return gone.length ? named(reduce(x.tensor, gone, sumRows), x.axes) : x;
}

/** The product of two tensors, summed over every axis but the `kept` ones. */
function contract(first: Named, second: Named, kept: string[]): Named {
  const [a, b] = [summedTo(first, [...kept, ...second.axes]), summedTo(second, [...kept, ...first.axes])];
  const both = a.axes.filter((name) => b.axes.includes(name));
  if (String(lengthsOf(a, both)) !== String(lengthsOf(b, both))) {
    badModel(`it multiplies axes of lengths ${showShape(lengthsOf(a, both))} and ${showShape(lengthsOf(b, both))}`);
  }
  const [stack, inner] = [true, false].map((stays) => both.filter((name) => kept.includes(name) === stays));
  const [rows, columns] = [a, b].map(({ axes }) => axes.filter((name) => !both.includes(name)));
  const product =
    inner.length || isConstant(a.tensor) !== isConstant(b.tensor)
      ? stackProduct(grouped(a, [stack, rows, inner]), grouped(b, [stack, columns, inner]))
      : multiply(grouped(a, [stack, rows, []]), grouped(b, [stack, [], columns]));
  const shape = [...lengthsOf(a, [...stack, ...rows]), ...lengthsOf(b, columns)];
  return { tensor: reshape(product, shape), axes: [...stack, ...rows, ...columns] };
}

function sumOfProducts(operands: Named[], result: string[]): Tensor {
  const later = (k: number): string[] => [...result, ...operands.slice(k + 1).flatMap(({ axes }) => axes)];
  const whole = operands.reduce((product, next, k) => contract(product, next, later(k)));
  const groups = result.map((name) => [name]);
  return grouped(summedTo(whole, result), groups);
}

/** Names for the axes that broadcast, which are matched from the last. */
const leading = (count: number): string[] => Array.from({ length: Math.max(0, count) }, (_, k) => `.${count - k}`);

/** `a @ b^T`, with NumPy's rules for vectors and stacks. */
export function timesTransposedStack(a: Tensor, b: Tensor): Tensor {
  const names = ({ shape }: Tensor, own: string): string[] =>
    shape.length > 1 ? [...leading(shape.length - 2), own, "inner"] : ["inner"];
  if (!a.shape.length || a.shape.at(-1) !== b.shape.at(-1)) {
    badModel(`rows of length ${a.shape.at(-1) ?? 0} do not fit columns of length ${b.shape.at(-1) ?? 0}`);
  }
  const [left, right] = [names(a, "row"), names(b, "column")];
  const own = ["row", "column"].filter((name) => left.includes(name) || right.includes(name));
  const stack = leading(Math.max(a.shape.length, b.shape.length) - 2);
  return sumOfProducts([named(a, left), named(b, right)], [...stack, ...own]);
}

function einsum(call: Call): Tensor {
  const equation = call.text("equation", "").replaceAll(" ", "");
  const [given, wanted] = equation.split("->");
  const [terms, tensors] = [given.split(","), call.tensors()];
  const unfit = (): never =>
    badModel(`"${equation}" does not fit operands of ${tensors.map(({ shape }) => showShape(shape)).join(" and ")}`);
  if (terms.length !== tensors.length) unfit();
  const spelled = (term: string, dots: number): string[] =>
    (term.match(/\.\.\.|./g) ?? []).flatMap((name) => (name === "..." ? leading(dots) : [name]));
  const dots = terms.map((term, k) => tensors[k].shape.length - spelled(term, 0).length);
  const names = terms.map((term, k) => spelled(term, dots[k]));
  const letters = terms.flatMap((term) => spelled(term, 0));
  const single = letters.filter((name) => letters.indexOf(name) === letters.lastIndexOf(name));
  const result = spelled(wanted ?? `...${single.sort().join("")}`, Math.max(...dots));
  if (names.some((axes, k) => axes.length !== tensors[k].shape.length)) unfit();
  if (new Set(result).size < result.length || !result.every((name) => names.flat().includes(name))) unfit();
  const operands = tensors.map((tensor, k) => named(tensor, names[k]));
  return sumOfProducts(operands, result);
}

export const contraction: Operators = { Einsum: einsum };
