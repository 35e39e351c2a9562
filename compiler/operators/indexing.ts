// Operators that read or write at given positions. Where the input chooses a position, it becomes a row of zeros with a
// single 1, and the look-up is a matrix product, so a stored table stays as secret as any other weights.
import { range, sizeOf } from "../../shared/base/counting.ts";
import { add, multiply } from "../graph/pointwise.ts";
import { tabulate } from "../graph/reals.ts";
import {
  type Constant,
  concat,
  constant,
  isConstant,
  reshape,
  scalar,
  showShape,
  slice,
  stridesOf,
  type Tensor,
  take,
  transpose,
} from "../graph/tensor.ts";
import { badModel } from "../limits.ts";
import { axisIn, type Call, isLabel, type Operators, type Value } from "./call.ts";
import { indicators } from "./indicators.ts";
import { isClassList, nameClasses } from "./layout.ts";
import { stackProduct } from "./matrices.ts";
import { reduce, sumRows } from "./pooling.ts";

const flat = <T extends Tensor>(x: T): T => reshape(x, [sizeOf(x.shape)]);

/** Moves an axis to the end, or with `back` from there. */
function moved(x: Tensor, axis: number, back = false): Tensor {
  const order = [...[...x.shape.keys()].toSpliced(axis, 1), axis];
  return transpose(x, back ? order.map((_, k) => order.indexOf(k)) : order);
}

/** From [stack, rows, length] and [stack, count], the [stack, rows, count] values at those positions. */
function lookUp(table: Tensor, positions: Tensor): Tensor {
  const rows = indicators(positions, table.shape[2], isConstant(table) ? "table" : "required");
  return { ...stackProduct(table, rows), type: table.type } as Tensor;
}

export function gatherAlong(x: Tensor, axis: number, indices: Tensor): Tensor {
  const shape = x.shape.toSpliced(axis, 1, ...indices.shape);
  const length = x.shape[axis];
  if (isConstant(indices)) return reshape(take(x, axis, [...indices.data]), shape);
  if (isConstant(x) && x.names)
    badModel("it looks up a string for each of several positions; end the model at the positions");
  const [outer, count] = [sizeOf(x.shape.slice(0, axis)), sizeOf(indices.shape)];
  const rows = reshape(moved(x, axis), [1, sizeOf(x.shape) / length, length]);
  const found = lookUp(rows, reshape(indices, [1, count]));
  return reshape(transpose(reshape(found, [outer, rows.shape[1] / outer, count]), [0, 2, 1]), shape);
}

function gather(call: Call): Value {
  const [x, index] = [call.tensor(0), call.value(1)];
  if (isLabel(index) && isClassList(x, index)) return nameClasses(call, x, index);
  return gatherAlong(x, axisIn(x.shape.length, call.number("axis", 0)), call.tensor(1));
}

/** Any elements of a tensor. The program lists them, so runs that move together are named once. */
function picked(x: Tensor, positions: number[], shape: number[]): Tensor {
  const size = sizeOf(x.shape);
  const together = (run: number): boolean =>
    size % run === 0 &&
    positions.length % run === 0 &&
    positions.every((at, i) => (i % run ? at === positions[i - 1] + 1 : at % run === 0));
  let run = Math.max(
    1,
    positions.findIndex((at, i) => at !== positions[0] + i),
  );
  while (!together(run)) run--;
  const runs = positions.filter((_, i) => i % run === 0).map((at) => at / run);
  return reshape(take(reshape(x, [size / run, run]), 0, runs), shape);
}

function within(at: number, length: number): number {
  if (!(at >= -length && at < length)) badModel(`an index lies outside an axis of length ${length}`);
  return at < 0 ? at + length : at;
}

/** Where in a tensor of `shape` each index of GatherElements or ScatterElements points. */
function elementPositions(shape: number[], axis: number, indices: Constant): number[] {
  if (indices.shape.length !== shape.length || indices.shape.some((length, k) => k !== axis && length > shape[k])) {
    badModel(`its ${showShape(indices.shape)} indices do not fit a ${showShape(shape)} tensor`);
  }
  const [own, strides] = [stridesOf(indices.shape), stridesOf(shape)];
  const along = (i: number, k: number): number =>
    k === axis ? within(indices.data[i], shape[k]) : Math.floor(i / own[k]) % indices.shape[k];
  return Array.from(indices.data, (_, i) => strides.reduce((at, stride, k) => at + stride * along(i, k), 0));
}

function gatherElements(call: Call): Value {
  const [x, index] = [call.tensor(0), call.value(1)];
  if (isLabel(index) && isClassList(x, index)) return nameClasses(call, x, index);
  const [indices, axis] = [call.tensor(1), axisIn(x.shape.length, call.number("axis", 0))];
  if (isConstant(indices)) return picked(x, elementPositions(x.shape, axis, indices), indices.shape);
  const cut = indices.shape.reduce((all, length, k) => (k === axis ? all : slice(all, k, 0, length)), x);
  const lines = moved(indices, axis);
  const stack = sizeOf(lines.shape.slice(0, -1));
  const table = reshape(moved(cut, axis), [stack, 1, x.shape[axis]]);
  return moved(reshape(lookUp(table, reshape(lines, [stack, indices.shape[axis]])), lines.shape), axis, true);
}

/** For each list of indices of GatherND or ScatterND, which block of a tensor of `shape` it names. */
function blockNumbers(shape: number[], indices: Tensor): Tensor {
  const depth = indices.shape.at(-1) as number;
  const strides = constant(stridesOf(shape.slice(0, depth)));
  const lists = reshape(indices, [sizeOf(indices.shape) / depth, depth]);
  if (!isConstant(lists)) {
    return depth === 1 ? flat(lists) : badModel("the input chooses along several of its axes; use one Gather for each");
  }
  const data = lists.data.map((at, i) => within(at, shape[i % depth]));
  return flat(reduce(multiply({ ...lists, data }, strides), [1], sumRows));
}

function gatherNd(call: Call): Tensor {
  const [x, indices, shared] = [call.tensor(0), call.tensor(1), call.number("batch_dims", 0)];
  const end = shared + (indices.shape.at(-1) as number);
  const [stack, length, inner] = [x.shape.slice(0, shared), x.shape.slice(shared, end), x.shape.slice(end)].map(sizeOf);
  const numbers = blockNumbers(x.shape.slice(shared), indices);
  const positions = reshape(numbers, [stack, sizeOf(numbers.shape) / stack]);
  const shape = [...indices.shape.slice(0, -1), ...x.shape.slice(end)];
  if (!isConstant(positions)) {
    return reshape(moved(lookUp(moved(reshape(x, [stack, length, inner]), 1), positions), 1), shape);
  }
  const starts = constant(
    range(0, stack).map((k) => k * length),
    [stack, 1],
  );
  return reshape(gatherAlong(reshape(x, [stack * length, inner]), 0, add(positions, starts)), shape);
}

/** `x`, with the call's updates written at some positions. */
function written(call: Call, x: Tensor, positions: number[]): Tensor {
  if (call.text("reduction", "none") !== "none")
    badModel("it combines values as it writes them; use Add or Mul after it");
  const [updates, size] = [flat(call.tensor(2)), sizeOf(x.shape)];
  if (updates.shape[0] !== positions.length) badModel("its updates do not fit its indices");
  const sources = range(0, size);
  for (const [k, at] of positions.entries()) sources[at] = size + k;
  return picked(concat([flat(x), updates], 0), sources, x.shape);
}

function scatterNd(call: Call): Tensor {
  const [x, indices] = [call.tensor(0), call.constant(1)];
  const inner = sizeOf(x.shape.slice(indices.shape.at(-1)));
  const { data } = blockNumbers(x.shape, indices) as Constant;
  return written(call, x, [...tabulate(data.length * inner, (i) => data[Math.floor(i / inner)] * inner + (i % inner))]);
}

function reverseSequence(call: Call): Tensor {
  const [x, lengths, time] = [call.tensor(0), call.constant(1).data, call.number("time_axis", 0)];
  const rows = Array.from(lengths, (length, row) =>
    take(
      slice(x, 1 - time, row, 1),
      time,
      range(0, x.shape[time]).map((t) => (t < length ? length - 1 - t : t)),
    ),
  );
  return concat(rows, 1 - time);
}

function oneHot(call: Call): Tensor {
  const [indices, [off, on]] = [call.tensor(0), call.constant(2).data];
  const rows = indicators(indices, Math.trunc(call.constant(1).data[0]));
  const placed = moved(rows, axisIn(rows.shape.length, call.number("axis", -1)), true);
  return off === 0 && on === 1 ? placed : add(multiply(placed, scalar(on - off)), scalar(off));
}

export const indexing: Operators = {
  Gather: gather,
  GatherElements: gatherElements,
  GatherND: gatherNd,
  ScatterElements(call) {
    const x = call.tensor(0);
    return written(
      call,
      x,
      elementPositions(x.shape, axisIn(x.shape.length, call.number("axis", 0)), call.constant(1)),
    );
  },
  ScatterND: scatterNd,
  ReverseSequence: reverseSequence,
  OneHot: oneHot,
};
