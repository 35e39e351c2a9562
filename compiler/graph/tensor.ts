// Shaped values while a model is read. Steps on constants are taken at once; steps on variables add nodes.
import { sizeOf } from "../../shared/base/counting.ts";
import { MAX_ELEMENTS, type View } from "../../shared/model/view.ts";
import { badModel, checkLimit, MAX_CONSTANT } from "../limits.ts";
import { ELEMENT } from "../onnx/schema.ts";
import type { Node, Reals, Step, Weights } from "./node.ts";
import { doubled, filled, isZero, pick, picksOf } from "./reals.ts";

export interface Constant {
  shape: number[];
  data: Weights;
  /** The ONNX element type. */
  type: number;
  /** For strings, what each number in `data` stands for. */
  names?: string[];
}

/** A tensor that depends on the model's input. */
export interface Variable {
  shape: number[];
  node: Node;
  /** The ONNX element type, where an input, a cast or a comparison has given it and only moves have followed. */
  type?: number;
}

export type Tensor = Constant | Variable;

export const isConstant = (tensor: Tensor): tensor is Constant => "data" in tensor;

export const stridesOf = (shape: number[]): number[] => shape.map((_, axis) => sizeOf(shape.slice(axis + 1)));
export const showShape = (shape: number[]): string => `[${shape.join(", ")}]`;

export function constant(values: ArrayLike<number>, shape = [values.length], type: number = ELEMENT.float): Constant {
  return { shape, type, data: new Float64Array(values) };
}

export const scalar = (value: number): Constant => constant([value], []);

/** The number of elements, checked before anything of that size is made. */
export function checkedSize(shape: number[], limit = MAX_ELEMENTS): number {
  if (!shape.every((length) => Number.isInteger(length) && length >= 0)) {
    badModel(`${showShape(shape)} is not a valid shape`);
  }
  checkLimit(`the size of a ${showShape(shape)} tensor`, sizeOf(shape), limit, smallerPicture(shape, limit));
  return sizeOf(shape);
}

function smallerPicture(shape: number[], limit: number): string | undefined {
  const ratio = Math.sqrt(limit / sizeOf(shape));
  if (ratio >= 1 || shape.length !== 4 || limit !== MAX_ELEMENTS) return undefined;
  const sides = shape.slice(2).map((side) => Math.floor(side * ratio));
  if (sides.includes(0)) return undefined;
  return `it would fit at ${sides.join("x")}, from an input whose sides are ${Math.floor(100 * ratio)}% as long`;
}

export function variable(shape: number[], inputs: Variable[], step: Step): Variable {
  const size = checkedSize(shape);
  return { shape, node: { ...step, size, inputs: inputs.map((input) => input.node), origins: [] } };
}

export function reshape<T extends Tensor>(tensor: T, shape: number[]): T {
  if (checkedSize(shape, MAX_CONSTANT) !== sizeOf(tensor.shape)) {
    badModel(`a ${showShape(tensor.shape)} tensor cannot take the shape ${showShape(shape)}`);
  }
  return { ...tensor, shape };
}

export function checkFinite(...constants: Weights[]): void {
  for (const values of constants) {
    for (let i = 0; i < values.length; i++) if (!Number.isFinite(values[i])) badModel(`a weight is ${values[i]}`);
  }
}

/** `gain * x + offset`, element by element. */
export function affine(x: Variable, gain: Weights, offset: Weights): Variable {
  checkFinite(gain, offset);
  return variable(x.shape, [x], { kind: "affine", gain: doubled(gain), offset: doubled(offset) });
}

/** Moves elements as the view that `wrap` builds does. */
function rearrange<T extends Tensor>(parts: T[], shape: number[], wrap: (views: View[]) => View): T {
  const variables = parts.filter((part: Tensor): part is Variable => !isConstant(part)) as Variable[];
  const size = checkedSize(shape, variables.length ? MAX_ELEMENTS : MAX_CONSTANT);
  if (size === 0) return constant([], shape, (parts[0] as Constant).type) as T;
  const sizes = parts.map((part) => sizeOf(part.shape));
  const picks = picksOf(sizes, wrap);
  if (picks.length !== size) badModel(`its operands do not make a ${showShape(shape)} tensor`);
  if (parts.length === 1 && size === sizes[0] && picks.every((at, i) => at === i + 1)) return { ...parts[0], shape };
  const constants = (): Reals =>
    pick(
      picks,
      parts.map((part, k) => (isConstant(part) ? part.data : filled(sizes[k], 0))),
    );
  if (!variables.length) return { ...parts[0], shape, data: constants() };
  if (variables.length === parts.length)
    return { ...variable(shape, variables, { kind: "move", picks, wrap }), type: parts[0].type } as T;

  // Constants may be trained, so the public view has zeros in their place and they are added after it.
  const withZeros = (views: View[]): View => {
    const rest = [...views];
    return wrap(parts.map((part, k) => (isConstant(part) ? { op: "zeros", size: sizes[k] } : (rest.shift() as View))));
  };
  const moved = rearrange(variables, shape, withZeros);
  const offset = constants();
  return (isZero(offset) ? moved : affine(moved, filled(size, 1), offset)) as T;
}

export function strided<T extends Tensor>(tensor: T, shape: number[], strides: number[], offset = 0): T {
  const moves = (_: number, axis: number): boolean => shape[axis] !== 1;
  const layout = { offset, shape: shape.filter(moves), strides: strides.filter(moves) };
  return rearrange([tensor], shape, ([of]) => ({ op: "strided", of, ...layout }));
}

export function transpose<T extends Tensor>(tensor: T, order: number[]): T {
  const { shape } = tensor;
  if (order.length !== shape.length || !shape.every((_, axis) => order.includes(axis))) {
    badModel(`${showShape(order)} is not an order for the axes of ${showShape(shape)}`);
  }
  const reordered = (values: number[]): number[] => order.map((axis) => values[axis]);
  if (isConstant(tensor) && shape.length === 2 && order[0] === 1) {
    return { ...tensor, shape: reordered(shape), data: transposed(tensor.data, shape[0], shape[1]) };
  }
  return strided(tensor, reordered(shape), reordered(stridesOf(shape)));
}

/** A dense layer's matrix can be most of a model, so it is turned without a table of where each weight goes. */
function transposed(data: Weights, rows: number, columns: number): Weights {
  const out = data.slice();
  for (let first = 0; first < rows; first += 16) {
    const end = Math.min(rows, first + 16);
    for (let x = 0; x < columns; x++) for (let y = first; y < end; y++) out[x * rows + y] = data[y * columns + x];
  }
  return out;
}

export function broadcastShape(shapes: number[][]): number[] {
  const rank = Math.max(...shapes.map((shape) => shape.length));
  return Array.from({ length: rank }, (_, axis) => {
    const lengths = new Set(shapes.map((shape) => shape.at(axis - rank) ?? 1).filter((length) => length !== 1));
    if (lengths.size > 1) badModel(`the shapes ${shapes.map(showShape).join(" and ")} do not broadcast`);
    return [...lengths][0] ?? 1;
  });
}

export function broadcast<T extends Tensor>(tensor: T, shape: number[]): T {
  if (sizeOf(broadcastShape([tensor.shape, shape])) === sizeOf(tensor.shape)) return reshape(tensor, shape);
  const own = stridesOf(tensor.shape).map((stride, axis) => (tensor.shape[axis] === 1 ? 0 : stride));
  const strides = shape.map((_, axis) => own.at(axis - shape.length) ?? 0);
  return strided(tensor, shape, strides);
}

export function concat(tensors: Tensor[], axis: number): Tensor {
  const parts = tensors.filter((part) => sizeOf(part.shape) > 0);
  if (parts.length < 2) return parts[0] ?? tensors[0];
  const across = (part: Tensor): string => showShape(part.shape.with(axis, 0));
  if (parts.some((part) => across(part) !== across(parts[0]))) {
    badModel(`the shapes ${parts.map((part) => showShape(part.shape)).join(" and ")} cannot be joined on axis ${axis}`);
  }
  const length = parts.reduce((sum, part) => sum + part.shape[axis], 0);
  const outer = sizeOf(parts[0].shape.slice(0, axis));
  return rearrange(parts, parts[0].shape.with(axis, length), (views) => ({ op: "concat", parts: views, outer }));
}

/** `count` positions along one axis, from `start`. */
export function slice<T extends Tensor>(tensor: T, axis: number, start: number, count: number, step = 1): T {
  const strides = stridesOf(tensor.shape);
  const shape = tensor.shape.with(axis, count);
  return strided(tensor, shape, strides.with(axis, strides[axis] * step), start * strides[axis]);
}

/** The given positions along one axis. Negative ones count from the end. */
export function take<T extends Tensor>(tensor: T, axis: number, positions: number[]): T {
  const length = tensor.shape[axis];
  const indices = positions.map((at) => (at < 0 ? at + length : at));
  if (!indices.every((at) => at >= 0 && at < length)) badModel(`an index lies outside an axis of length ${length}`);
  const inner = stridesOf(tensor.shape)[axis];
  const shape = tensor.shape.with(axis, indices.length);
  return rearrange([tensor], shape, ([of]) => ({ op: "take", of, length, inner, indices }));
}
