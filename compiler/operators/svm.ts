// Support-vector machines. The vectors and their coefficients are weights; only their number is public.
import { range, total } from "../../shared/base/counting.ts";
import { activate, negate } from "../graph/pointwise.ts";
import { concat, constant, reshape, scalar, slice, type Tensor, type Variable, variable } from "../graph/tensor.ts";
import { badModel } from "../limits.ts";
import { weighted } from "../tables/questions.ts";
import { type Sum, scaledSum, steps } from "../tables/words.ts";
import { logistic } from "./activations.ts";
import type { Call, Operators, Value } from "./call.ts";
import { trainedAffine } from "./linear.ts";
import { reduce, sumRows } from "./pooling.ts";
import { byRow, noteClasses, postTransform } from "./scores.ts";

const times = (x: Variable, y: Variable): Variable => variable(x.shape, [x, y], { kind: "multiply" });
const dot = (weights: number[], bias: number): Sum => ({ terms: [...weights.entries()], bias });

function rowsOf(values: number[], count: number, length: number): number[][] {
  if (values.length !== count * length) badModel(`its ${values.length} weights do not fit ${length} features`);
  return range(0, count).map((k) => values.slice(k * length, (k + 1) * length));
}

function radial(x: Variable, vectors: number[][], gamma: number): Tensor {
  // Measured from the vectors' centre, the squares stay small, and so does what is lost in their difference.
  const centre = vectors[0].map((_, i) => total(vectors.map((vector) => vector[i])) / vectors.length);
  const root = Math.sqrt(gamma);
  const z = trainedAffine(x, scalar(root), constant(centre.map((value) => -value * root))) as Variable;
  const both = concat([z, reshape(reduce(times(z, z), [0], sumRows), [1])], 0) as Variable;
  const sums = vectors.map((vector) => {
    const own = vector.map((value, i) => (value - centre[i]) * root);
    return dot([...own.map((value) => 2 * value), -1], -total(own.map((value) => value * value)));
  });
  return activate(weighted(both, sums), { fn: (value) => Math.exp(Math.min(value, 0)), rising: true });
}

/** Sums of the kernel's value for each of `count` support vectors. */
function decisions(call: Call, x: Variable, count: number, sums: Sum[]): Variable {
  const vectors = rowsOf(call.requiredList("support_vectors"), count, x.node.size);
  const [gamma = 0, shift = 0, degree = 0] = call.list("kernel_params") ?? [];
  const kernel = call.text("kernel_type", "LINEAR");
  if (kernel === "LINEAR") {
    const along = ({ terms }: Sum) =>
      vectors[0].map((_, i) => total(terms.map(([k, weight]) => weight * vectors[k][i])));
    return weighted(
      x,
      sums.map((sum) => dot(along(sum), sum.bias)),
    );
  }
  if (kernel === "RBF") return weighted(radial(x, vectors, gamma) as Variable, sums);
  const inner = weighted(
    x,
    vectors.map((vector) =>
      dot(
        vector.map((value) => gamma * value),
        shift,
      ),
    ),
  );
  if (kernel === "SIGMOID") return weighted(activate(inner, { fn: Math.tanh, rising: true }) as Variable, sums);
  if (kernel !== "POLY") badModel(`"${kernel}" is not a kernel`);
  const byProducts = Number.isInteger(degree) && degree >= 1 && degree <= 5;
  const power = byProducts
    ? range(1, degree).reduce((product) => times(product, inner), inner)
    : activate(inner, { fn: (value) => value ** degree });
  return weighted(power as Variable, sums);
}

/** One decision for each two classes, above zero for the first. */
function contests(call: Call, sizes: number[]): { pairs: number[][]; sums: Sum[] } {
  const [rho, count] = [call.requiredList("rho"), total(sizes)];
  const coefficients = rowsOf(call.requiredList("coefficients"), sizes.length - 1, count);
  const pairs = sizes.flatMap((_, i) => range(i + 1, sizes.length).map((j) => [i, j]));
  if (rho.length < pairs.length) badModel("it does not have a rho for each two classes");
  const own = (k: number, row: number): Sum["terms"] =>
    range(total(sizes.slice(0, k)), total(sizes.slice(0, k + 1))).map((at) => [at, coefficients[row][at]]);
  return { pairs, sums: pairs.map(([i, j], k) => ({ terms: [...own(i, j - 1), ...own(j, i)], bias: rho[k] })) };
}

/** How many of its contests each class wins, less a fraction that gives a tie to the first. */
function votes(margins: Variable, pairs: number[][], classes: number): Variable {
  const wins = steps(
    margins,
    pairs.map((_, k) => ({ terms: [[k, 1]], bias: 0 })),
  );
  const sums = range(0, classes).map((own) =>
    dot(
      pairs.map(([i, j]) => Number(i === own) - Number(j === own)),
      own - own / (2 * classes),
    ),
  );
  return weighted(wins, sums);
}

function classify(call: Call): Value[] {
  const [classes, sizes] = [noteClasses(call), call.list("vectors_per_class") ?? []];
  const transform = call.text("post_transform", "NONE");
  if (!total(sizes)) {
    const scores = byRow(call, (x) => {
      const rows = rowsOf(call.requiredList("coefficients"), classes.length, x.node.size);
      return weighted(
        x,
        rows.map((row) => dot(row, call.number("rho"))),
      );
    });
    return [{ scores, classes }, postTransform(scores, transform)];
  }
  if (sizes.length !== classes.length) badModel("it does not have a number of vectors for each class");
  const { pairs, sums } = contests(call, sizes);
  const [slopes = [], shifts = []] = [call.list("prob_a"), call.list("prob_b")];
  if (pairs.length === 1 && !slopes.length) {
    const scores = byRow(call, (x) => decisions(call, x, total(sizes), [scaledSum(sums[0], -1), sums[0]]));
    return [{ scores: negate(scores), classes, lowest: true }, postTransform(scores, transform)];
  }
  const margins = byRow(call, (x) => decisions(call, x, total(sizes), sums));
  const rows = range(0, margins.shape[0]).map((k) => reshape(slice(margins, 0, k, 1), [pairs.length]) as Variable);
  const counts = concat(
    rows.map((row) => reshape(votes(row, pairs, classes.length), [1, classes.length])),
    0,
  );
  const label = { scores: counts, classes };
  if (!slopes.length) return [label, postTransform(margins, transform)];
  const odds = trainedAffine(margins, constant(slopes.map((slope) => -slope)), constant(shifts.map((shift) => -shift)));
  return [label, postTransform(coupled(odds, classes.length), transform)];
}

/** The classes' probabilities, from the log odds of each contest. */
function coupled(odds: Tensor, classes: number): Tensor {
  if (classes === 2) return logistic(concat([odds, negate(odds)], 1));
  const { node } = odds as Variable;
  if (odds.shape[0] > 1) badModel("it gives probabilities for several rows at once; export it with an open batch axis");
  const standIn = weighted(
    odds as Variable,
    range(0, classes).map(() => dot([], 0)),
  );
  standIn.node.clientOnly = { of: node, tail: [{ op: "sigmoid" }, { op: "couple", classes }] };
  return reshape(standIn, [1, classes]);
}

export const svm: Operators = {
  SVMClassifier: classify,
  SVMRegressor(call) {
    const [count, sum] = [call.number("n_supports", 0), dot(call.requiredList("coefficients"), call.number("rho"))];
    call.context.regression = true;
    const scores = byRow(call, (x) => {
      rowsOf(call.requiredList("coefficients"), 1, count || x.node.size);
      const score = count ? decisions(call, x, count, [sum]) : weighted(x, [sum]);
      if (!call.number("one_class", 0)) return score;
      return trainedAffine(steps(score, [dot([1], 0)]), scalar(2), scalar(-1));
    });
    return postTransform(scores, call.text("post_transform", "NONE"));
  },
};
