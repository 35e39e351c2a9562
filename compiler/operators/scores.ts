// What the classifiers and regressors of `ai.onnx.ml` have in common.
import { range, sizeOf } from "../../shared/base/counting.ts";
import { activate, add } from "../graph/pointwise.ts";
import { concat, isConstant, reshape, scalar, slice, type Tensor, type Variable } from "../graph/tensor.ts";
import { badModel } from "../limits.ts";
import { text } from "../onnx/tensor.ts";
import { answers } from "../tables/questions.ts";
import { logistic } from "./activations.ts";
import type { Call } from "./call.ts";
import { trainedAffine } from "./linear.ts";
import { softmax } from "./normalising.ts";

export function noteClasses(call: Call): (number | string)[] {
  const listed = call.node.attributes.find(({ name }) => name.startsWith("classlabels_"));
  const names = [...(listed?.strings.map(text) ?? []), ...(listed?.ints.map(Number) ?? [])];
  if (names.length) call.context.classes = names.map(String);
  return names;
}

/** What `each` makes of every row of the first operand, as the rows of a matrix. */
export function byRow(call: Call, each: (row: Variable) => Tensor): Variable {
  const x = call.variable(0);
  const features = x.shape.at(-1) ?? 1;
  const rows = reshape(x, [x.node.size / features, features]);
  const results = range(0, rows.shape[0]).map((k) => each(reshape(slice(rows, 0, k, 1), [features])));
  return concat(
    results.map((result) => reshape(result, [1, sizeOf(result.shape)])),
    0,
  ) as Variable;
}

/** By Winitzki's approximation of the inverse error function, which ONNX Runtime uses. */
function probit(chance: number): number {
  const log = Math.log(4 * chance * (1 - chance));
  const middle = 2 / (Math.PI * 0.147) + log / 2;
  return Math.sign(chance - 0.5) * Math.sqrt(2 * (Math.sqrt(middle ** 2 - log / 0.147) - middle));
}

/** A Softmax in which scores of zero take no part. */
function softmaxOfOthers(scores: Variable): Tensor {
  const isZero = { thresholds: [-1e-7, 1e-7], holds: (score: number) => Math.abs(score) <= 1e-7 };
  const zeros = answers(
    scores,
    range(0, scores.node.size).map((i) => [i, isZero]),
  );
  return softmax(
    add(scores, trainedAffine(reshape(zeros, scores.shape), scalar(-40), scalar(0))),
    scores.shape.length - 1,
  );
}

export function postTransform(scores: Tensor, transform: string): Tensor {
  if (transform === "NONE") return scores;
  if (transform === "LOGISTIC") return logistic(scores);
  if (transform === "SOFTMAX") return softmax(scores, scores.shape.length - 1);
  if (transform === "SOFTMAX_ZERO" && !isConstant(scores)) return softmaxOfOthers(scores);
  if (transform === "PROBIT") return activate(scores, { fn: probit, rising: true });
  return badModel(`its post_transform is ${transform}; export raw scores (raw_scores=True in skl2onnx)`);
}
