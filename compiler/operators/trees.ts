// Random forests and boosted trees. Where ONNX leaves their meaning open, they follow ONNX Runtime.
import { range } from "../../shared/base/counting.ts";
import { dense } from "../../shared/model/conv.ts";
import { extent } from "../graph/reals.ts";
import { constant, reshape, scalar, type Tensor, type Variable, variable } from "../graph/tensor.ts";
import { badModel, checkLimit } from "../limits.ts";
import { allKnown, cellsOf } from "../tables/cells.ts";
import { type Leaf, reachLeaves, type Tree } from "../tables/forest.ts";
import { weighted } from "../tables/questions.ts";
import { indexedTrees, listedTrees, numbersOf } from "../tables/tree-attributes.ts";
import { type Sum, scaledSum, weightsOf } from "../tables/words.ts";
import type { Call, Operators, Value } from "./call.ts";
import { trainedAffine } from "./linear.ts";
import { maxRows, reduce } from "./pooling.ts";
import { byRow, noteClasses, postTransform } from "./scores.ts";

const MAX_TARGETS = 2 ** 16;

type Reached = ReturnType<typeof reachLeaves>;

function reach(call: Call, row: Variable, trees: Tree[]): Reached {
  if (!allKnown(cellsOf(row))) {
    call.context.warnings.add(
      "The trees read features that mix several columns, so a value very near a threshold may go either way.",
    );
  }
  return reachLeaves(row, trees);
}

/** For each target, the sum of its values at the leaves that are reached. */
function totals(leaves: (Leaf | undefined)[], targets: number): Sum[] {
  checkLimit("the number of targets", targets, MAX_TARGETS);
  const sums = range(0, targets).map((): Sum => ({ terms: [], bias: 0 }));
  for (const [at, leaf] of leaves.entries()) {
    for (const [target, value] of leaf?.values ?? []) {
      (sums[target] ?? badModel(`a leaf has a value for target ${target} of ${targets}`)).terms.push([at, value]);
    }
  }
  return sums;
}

/** The largest of each target's values, with `side` 1, or the smallest. A block that is not reached gives the worst. */
function extremes({ reached, leaves, size }: Reached, sums: Sum[], side: number, base: number[]): Tensor {
  const blocks = leaves.length / size;
  const floors = sums.map(({ terms }) => (terms.length ? extent(terms.map(([, value]) => side * value))[0] : 0));
  const rows = range(0, blocks * sums.length).map((): Sum => ({ terms: [], bias: 0 }));
  for (const [target, { terms }] of sums.entries()) {
    for (const [at, value] of terms) {
      rows[Math.floor(at / size) * sums.length + target].terms.push([at % size, side * value - floors[target]]);
    }
  }
  const conv = { ...dense(leaves.length, rows.length), groups: blocks };
  const each = variable([blocks, sums.length], [reached], { kind: "conv", conv, weights: weightsOf(rows, size) });
  const offsets = floors.map((floor, target) => side * floor + (base[target] ?? 0));
  return trainedAffine(reshape(reduce(each, [0], maxRows), [sums.length]), scalar(side), constant(offsets));
}

function regress(call: Call, trees: Tree[], aggregate: string, transform: string): Tensor {
  const [targets, base] = [call.number("n_targets"), numbersOf(call, "base_values")];
  call.context.regression = transform === "NONE";
  const scores = byRow(call, (row) => {
    const found = reach(call, row, trees);
    const sums = totals(found.leaves, targets);
    if (aggregate === "MIN" || aggregate === "MAX") return extremes(found, sums, aggregate === "MAX" ? 1 : -1, base);
    const share = { SUM: 1, AVERAGE: 1 / trees.length }[aggregate] ?? badModel(`it cannot aggregate by "${aggregate}"`);
    return weighted(
      found.reached,
      sums.map((sum, target) => scaledSum(sum, share, base[target])),
    );
  });
  return postTransform(scores, transform);
}

/**
 * A forest of two classes often has as many votes for one as for the other. ONNX Runtime then goes by the rounding of
 * its sum, and this shift, far below any error that is allowed, takes the same side.
 */
function tieBreak(vote: number): number {
  let sum = 0;
  for (let votes = Math.min(2 ** 20, Math.round(0.5 / vote)); votes > 0; votes--) sum = Math.fround(sum + vote);
  return sum > 0.5 ? 2e-5 : -2e-5;
}

function classify(call: Call): Value[] {
  const [trees, classes] = [listedTrees(call, "class"), noteClasses(call)];
  const [base, ids] = ["base_values", "class_ids"].map((name) => numbersOf(call, name));
  const [least, most] = extent(numbersOf(call, "class_weights"));
  let transform = call.text("post_transform", "NONE");
  // Exporters give two classes one score: the second's probability if no value is negative, and else its margin.
  const single = classes.length === 2 && ids.every((id) => id === ids[0]);
  const isChance = single && least >= 0 && transform !== "LOGISTIC";
  if (single && transform !== "LOGISTIC") transform = "NONE";
  const scores = byRow(call, (row) => {
    const { reached, leaves } = reach(call, row, trees);
    const sums = totals(leaves, classes.length);
    if (!single)
      return weighted(
        reached,
        sums.map((sum, k) => scaledSum(sum, 1, base[k])),
      );
    const second = scaledSum(sums[ids[0] ?? 0], 1, (base[0] ?? 0) + (isChance ? tieBreak(most) : 0));
    return weighted(reached, [scaledSum(second, -1, Number(isChance)), second]);
  }) as Variable;
  if (transform === "NONE" && least >= 0 && most * trees.length <= 1.0001 && base.every((value) => value === 0)) {
    scores.node.probability = true;
  }
  return [{ scores, classes }, postTransform(scores, transform)];
}

const named = (call: Call, attribute: string, fallback: number, names: string[]): string =>
  names[call.number(attribute, fallback)] ?? badModel(`its ${attribute} is not one of ONNX's`);

export const trees: Operators = {
  TreeEnsembleClassifier: classify,
  TreeEnsembleRegressor: (call) =>
    regress(
      call,
      listedTrees(call, "target"),
      call.text("aggregate_function", "SUM"),
      call.text("post_transform", "NONE"),
    ),
  TreeEnsemble(call) {
    const transform = named(call, "post_transform", 0, ["NONE", "LOGISTIC", "SOFTMAX", "SOFTMAX_ZERO", "PROBIT"]);
    if (transform === "LOGISTIC" || transform === "SOFTMAX") {
      call.context.warnings.add(
        `TreeEnsemble's post_transform is read as ${transform}, as in ONNX Runtime. The specification swaps 1 and 2.`,
      );
    }
    const aggregate = named(call, "aggregate_function", 1, ["AVERAGE", "SUM", "MIN", "MAX"]);
    return regress(call, indexedTrees(call), aggregate, transform);
  },
};
