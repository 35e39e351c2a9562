// Pools and reductions.
import { sizeOf } from "../../shared/base/counting.ts";
import { MAX_TAPS } from "../../shared/model/circuits/argmax.ts";
import { MAX_ELEMENTS, MAX_HELD_ELEMENTS } from "../../shared/model/view.ts";
import { tapsOf } from "../graph/convolve.ts";
import { IDENTITY, type Window } from "../graph/node.ts";
import { activate, add, divide, multiply, negate, subtract } from "../graph/pointwise.ts";
import { doubled, picksOf, tabulate } from "../graph/reals.ts";
import {
  type Constant,
  checkedSize,
  constant,
  isConstant,
  reshape,
  scalar,
  slice,
  type Tensor,
  transpose,
  type Variable,
  variable,
} from "../graph/tensor.ts";
import { badModel, checkLimit, MAX_MULTIPLY_ADDS } from "../limits.ts";
import { axisIn, type Call, type Operator, type Operators } from "./call.ts";
import { blocks, sliding, tapsWithin } from "./window.ts";

function maxPool(x: Variable, window: Window, shape: number[]): Variable {
  const { rows, columns } = window;
  const taps = tapsOf(window);
  const lanes = checkedSize(shape);
  if (taps > MAX_TAPS || taps * lanes > MAX_HELD_ELEMENTS) {
    if (rows.kernel > 1 && columns.kernel > 1) {
      const across = maxPool(x, { rows: blocks(rows.input), columns }, [(lanes / rows.output) * rows.input]);
      return maxPool(across, { rows, columns: blocks(columns.output) }, shape);
    }
    checkLimit("the length of its window", taps, MAX_TAPS);
    checkLimit("the number of values in all of its windows", taps * lanes, MAX_ELEMENTS);
  }
  const picks = picksOf([x.node.size], ([of]) => ({ op: "windows", of, ...window }));
  if (picks.includes(0)) badModel("one of its windows holds only padding; use smaller pads");
  return variable(shape, [x], { kind: "activation", activation: IDENTITY, pool: { ...window, taps, picks } });
}

function averagePool(call: Call): Tensor {
  const x = call.variable(0);
  const { window, shape, after } = sliding(call, x.shape, call.requiredList("kernel_shape"));
  const sums = variable([...x.shape.slice(0, 2), ...shape], [x], { kind: "sum-pool", window });
  checkLimit("the number of additions", sums.node.size * tapsOf(window), MAX_MULTIPLY_ADDS);
  checkLimit("the size of its window", tapsOf(window), MAX_ELEMENTS);
  const withPads = call.number("count_include_pad", 0);
  const [rows, columns] = [window.rows, window.columns].map((axis, k) =>
    withPads ? tapsWithin(axis, -axis.pad, axis.input + after[k]) : tapsWithin(axis, 0, axis.input),
  );
  const counts = rows.flatMap((height) => columns.map((width) => height * width));
  return divide(sums, constant(counts, shape));
}

/** Reduces each row of a matrix to one value. */
type RowReduction = (rows: Tensor) => Tensor;

function foldRows(rows: Constant, fold: (a: number, b: number) => number): Tensor {
  const [count, length] = rows.shape;
  const data = tabulate(count, (i) =>
    doubled(rows.data.subarray(i * length, (i + 1) * length)).reduce((a, b) => fold(a, b)),
  );
  return { ...rows, shape: [count], data };
}

export const sumRows: RowReduction = (rows) => {
  if (isConstant(rows)) return foldRows(rows, (a, b) => a + b);
  const [count, length] = rows.shape;
  return variable([count], [rows], { kind: "sum-pool", window: { rows: blocks(1), columns: blocks(length, length) } });
};

export const meanRows: RowReduction = (rows) => divide(sumRows(rows), scalar(rows.shape[1]));

export const maxRows: RowReduction = (rows) => {
  if (isConstant(rows)) return foldRows(rows, Math.max);
  const [count, length] = rows.shape;
  if (length === 1) return rows;
  const columns = blocks(length, Math.ceil(length / Math.ceil(length / MAX_TAPS)));
  return maxRows(maxPool(rows, { rows: blocks(1), columns }, [count, columns.output]));
};

const MAX_FACTORS = 8;

const productRows: RowReduction = (rows) => {
  if (isConstant(rows)) return foldRows(rows, (a, b) => a * b);
  checkLimit("the number of factors in its product", rows.shape[1], MAX_FACTORS);
  return Array.from({ length: rows.shape[1] }, (_, k): Tensor => slice(rows, 1, k, 1)).reduce(multiply);
};

const logSumExpRows: RowReduction = (rows) => {
  const top = reduce(rows, [1], maxRows);
  const powers = activate(subtract(rows, top), { fn: (x) => Math.exp(Math.min(x, 0)) });
  return add(top, activate(reduce(powers, [1], sumRows), { fn: (sum) => Math.log(Math.max(sum, 1)) }));
};

export const lengthRows: RowReduction = (rows) => activate(sumRows(multiply(rows, rows)), { fn: Math.sqrt });
export const absoluteRows: RowReduction = (rows) => sumRows(activate(rows, { fn: Math.abs }));

/** Reduces over `axes`, which stay with length 1. */
export function reduce(x: Tensor, axes: number[], reduction: RowReduction): Tensor {
  const kept = [...x.shape.keys()].filter((axis) => !axes.includes(axis));
  const shape = x.shape.map((length, axis) => (axes.includes(axis) ? 1 : length));
  const ordered = transpose(x, [...kept, ...axes.toSorted((a, b) => a - b)]);
  return reshape(reduction(reshape(ordered, [sizeOf(shape), sizeOf(x.shape) / sizeOf(shape)])), shape);
}

const reducing =
  (reduction: RowReduction): Operator =>
  (call) => {
    const x = call.tensor(0);
    const given = call.list("axes", 1) ?? [];
    const all = call.number("noop_with_empty_axes", 0) ? [] : [...x.shape.keys()];
    const axes = given.length ? given.map((axis) => axisIn(x.shape.length, axis)) : all;
    const y = reduce(x, axes, reduction);
    const dropped = y.shape.filter((_, axis) => !axes.includes(axis));
    return call.number("keepdims", 1) ? y : reshape(y, dropped);
  };

export const axesFrom = (x: Tensor, first: number): number[] => [...x.shape.keys()].slice(first);

export const pooling: Operators = {
  AveragePool: averagePool,
  MaxPool(call) {
    const x = call.variable(0);
    const { window, shape } = sliding(call, x.shape, call.requiredList("kernel_shape"));
    const result = [...x.shape.slice(0, 2), ...shape];
    const whole = [window.rows, window.columns].every((axis) => axis.kernel === axis.input && axis.pad === 0);
    return whole && sizeOf(shape) === 1 && !call.list("dilations")?.some((step) => step > 1)
      ? reduce(x, axesFrom(x, 2), maxRows)
      : maxPool(x, window, result);
  },
  GlobalAveragePool: (call) => reduce(call.tensor(0), axesFrom(call.tensor(0), 2), meanRows),
  GlobalMaxPool: (call) => reduce(call.tensor(0), axesFrom(call.tensor(0), 2), maxRows),
  ReduceMean: reducing(meanRows),
  ReduceSum: reducing(sumRows),
  ReduceMax: reducing(maxRows),
  ReduceMin: reducing((rows) => negate(maxRows(negate(rows)))),
  ReduceL1: reducing(absoluteRows),
  ReduceL2: reducing(lengthRows),
  ReduceSumSquare: reducing((rows) => sumRows(multiply(rows, rows))),
  ReduceProd: reducing(productRows),
  ReduceLogSumExp: reducing(logSumExpRows),
};
