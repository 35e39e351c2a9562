// What scikit-learn's exporter writes.
import { sizeOf } from "../../shared/base/counting.ts";
import { multiply, negate } from "../graph/pointwise.ts";
import { concat, constant, reshape, scalar, type Tensor, take } from "../graph/tensor.ts";
import { badModel } from "../limits.ts";
import { text } from "../onnx/tensor.ts";
import { logistic } from "./activations.ts";
import { type Call, isLabel, type Operators } from "./call.ts";
import { nameClasses } from "./layout.ts";
import { project, trainedAffine } from "./linear.ts";
import { normalise, softmax } from "./normalising.ts";

function noteClasses(call: Call): (number | string)[] {
  const listed = call.node.attributes.find(({ name }) => name.startsWith("classlabels_"));
  const names = [...(listed?.strings.map(text) ?? []), ...(listed?.ints.map(Number) ?? [])];
  if (names.length) call.context.classes = names.map(String);
  return names;
}

function linearScores(call: Call): Tensor {
  const x = call.tensor(0);
  const rows = x.shape.length > 1 ? x : reshape(x, [1, sizeOf(x.shape)]);
  const features = rows.shape[rows.shape.length - 1];
  const coefficients = constant(call.requiredList("coefficients"));
  const weights = reshape(coefficients, [coefficients.data.length / features, features]);
  const intercepts = call.list("intercepts");
  return trainedAffine(project(rows, weights), scalar(1), intercepts?.length ? constant(intercepts) : scalar(0));
}

function postTransform(call: Call, scores: Tensor): Tensor {
  const transform = call.text("post_transform", "NONE");
  if (transform === "NONE") return scores;
  if (transform === "LOGISTIC") return logistic(scores);
  if (transform === "SOFTMAX") return softmax(scores, scores.shape.length - 1);
  return badModel(`its post_transform is ${transform}; export raw scores (raw_scores=True in skl2onnx)`);
}

export const classical: Operators = {
  Scaler(call) {
    const [offset, scale] = [constant(call.list("offset") ?? [0]), constant(call.list("scale") ?? [1])];
    return trainedAffine(call.tensor(0), scale, negate(multiply(offset, scale)));
  },
  Normalizer: (call) =>
    normalise(call.tensor(0), call.tensor(0).shape.length - 1, call.text("norm", "MAX").toLowerCase()),
  LinearRegressor: (call) => {
    call.context.regression = true;
    return postTransform(call, linearScores(call));
  },
  LinearClassifier(call) {
    const [rows, classes] = [linearScores(call), noteClasses(call)];
    const axis = rows.shape.length - 1;
    const twoFromOne =
      classes.length === 2 && rows.shape[axis] === 1 && call.text("post_transform", "NONE") === "LOGISTIC";
    const scores = twoFromOne ? concat([negate(rows), rows], axis) : rows;
    if (classes.length !== scores.shape[axis]) {
      badModel("it does not have one row of coefficients per class; export it with skl2onnx");
    }
    return [{ scores, classes }, postTransform(call, scores)];
  },
  Imputer(call) {
    if (!Number.isNaN(call.number("replaced_value_float", 0)))
      badModel("it replaces a number; do that before the model");
    call.context.warnings.add("The Imputer is left out, since an input with NaN is refused: fill in gaps beforehand.");
    return call.tensor(0);
  },
  FeatureVectorizer: (call) =>
    concat(
      call.tensors().map((x) => reshape(x, [1, sizeOf(x.shape)])),
      1,
    ),
  ZipMap(call) {
    noteClasses(call);
    return call.tensor(0);
  },
  ArrayFeatureExtractor(call) {
    if (isLabel(call.value(1))) return nameClasses(call, call.constant(0), call.value(1));
    return take(call.tensor(0), call.tensor(0).shape.length - 1, [...call.constant(1).data]);
  },
};
