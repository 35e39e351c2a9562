// The matrix product of two hidden tensors: one stage of `product` circuits, whose sums are free.
import { sizeOf } from "../../shared/base/counting.ts";
import { type Factor, PRODUCT_SLACK } from "../../shared/model/circuits/product.ts";
import type { View } from "../../shared/model/view.ts";
import type { MatrixSizes, NodeOf, Reals } from "../graph/node.ts";
import { extent, filled, peak } from "../graph/reals.ts";
import { blocks } from "../operators/window.ts";
import { signedBits } from "./accumulate.ts";
import { type Bounds, type Form, type Held, heldForm, runGains } from "./form.ts";
import type { Stages } from "./stages.ts";

type Range = [number, number];

/** Which numbers are multiplied, and how their products add up to the result. */
interface Scheme {
  lanes: number;
  factors: [View, View];
  ranges: [Range, Range];
  result(products: View): View;
}

const strided = (of: View, shape: number[], strides: number[], offset = 0): View => ({
  op: "strided",
  of,
  offset,
  shape,
  strides,
});
const joined = (...parts: View[]): View => ({ op: "concat", parts, outer: 1 });
const sum = (...terms: [View, number][]): View => ({ op: "sum", terms: terms.map(([of, factor]) => ({ of, factor })) });
const totals = (of: View, run: number): View => ({ op: "sum-pool", of, rows: blocks(1), columns: blocks(run, run) });
const rangeOf = ({ low, high }: Bounds): Range => [Math.min(0, extent(low)[0]), Math.max(0, extent(high)[1])];

function directly({ stack, rows, columns, depth }: MatrixSizes, a: Held, b: Held): Scheme {
  const shape = [stack, rows, columns, depth];
  return {
    lanes: sizeOf(shape),
    factors: [
      strided(a.view, shape, [rows * depth, depth, 0, 1]),
      strided(b.view, shape, [columns * depth, 0, depth, 1]),
    ],
    ranges: [rangeOf(a), rangeOf(b)],
    result: (products) => totals(products, depth),
  };
}

/**
 * Winograd's inner product (1968), with half the multiplications: `a0 b0 + a1 b1 = (a0 + b1)(a1 + b0) - a0 a1 - b0 b1`,
 * and the last two terms serve a whole row or column.
 */
function inPairs({ stack, rows, columns, depth }: MatrixSizes, a: Held, b: Held): Scheme {
  const pairs = depth / 2;
  const shape = [stack, rows, columns];
  const factor = (odd: 0 | 1): View =>
    joined(
      sum(
        [strided(a.view, [...shape, pairs], [rows * depth, depth, 0, 2], odd), 1],
        [strided(b.view, [...shape, pairs], [columns * depth, 0, depth, 2], 1 - odd), 1],
      ),
      strided(a.view, [stack * rows * pairs], [2], odd),
      strided(b.view, [stack * columns * pairs], [2], odd),
    );
  const range: Range = [rangeOf(a)[0] + rangeOf(b)[0], rangeOf(a)[1] + rangeOf(b)[1]];
  const size = stack * rows * columns;
  return {
    lanes: (size + stack * (rows + columns)) * pairs,
    factors: [factor(0), factor(1)],
    ranges: [range, range],
    result: (products) =>
      sum(
        [strided(totals(products, pairs), [size], [1]), 1],
        [strided(totals(products, pairs), shape, [rows, 1, 0], size), -1],
        [strided(totals(products, pairs), shape, [columns, 0, 1], size + stack * rows), -1],
      ),
  };
}

function factorFor([low, high]: Range): Factor {
  const bits = signedBits({ low: filled(1, low), high: filled(1, high) });
  return { bits: Math.max(2, low < 0 ? bits : bits - 1), signed: low < 0 };
}

/** In terms of a garbled table. Each bit of a factor takes an AND, which is as much as four terms. */
function costOf({ lanes, ranges }: Scheme): number {
  const [x, y] = ranges.map((range) => factorFor(range).bits);
  return lanes * (x * y + 4 * (x + y));
}

/** Each term must have a single gain. The result takes up to 32 bits, so a rescale has to follow. */
export function matrixProduct(stages: Stages, node: NodeOf<"matmul">, [x, y]: Form[]): Form {
  const [a, b] = [x.held[0], y.held[0]];
  const { depth } = node.sizes;
  const [plain, paired] = [directly, inPairs].map((scheme) => scheme(node.sizes, a, b));
  const { factors, ranges, result } = depth % 2 === 0 && costOf(paired) < costOf(plain) ? paired : plain;
  const bound = depth * peak(rangeOf(a)) * peak(rangeOf(b));
  const slack = 2 * depth * PRODUCT_SLACK;
  const shift = Math.max(0, Math.ceil(Math.log2(bound / (2 ** 31 - 1 - slack))));
  const most = Math.ceil(bound / 2 ** shift) + (shift ? slack : 0);

  const [[first], [second]] = [a, b].map((term) => runGains(term, term.gain.length) as Reals);
  const gain = filled(node.size, first * second * 2 ** shift);
  const products = stages.add(
    joined(...factors),
    { kind: "product", factors: [factorFor(ranges[0]), factorFor(ranges[1])], shift },
    { nodes: [...x.origins, ...y.origins, ...node.origins], scale: 1 / peak(gain) },
  );
  const term = { view: result(products), gain, low: filled(node.size, -most), high: filled(node.size, most) };
  return { ...heldForm(term), origins: node.origins };
}
