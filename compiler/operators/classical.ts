// What scikit-learn's exporter writes.
import { sizeOf } from "../../shared/base/counting.ts";
import type { Token } from "../graph/node.ts";
import { multiply, negate } from "../graph/pointwise.ts";
import { type Constant, concat, constant, reshape, scalar, type Tensor, take } from "../graph/tensor.ts";
import { badModel } from "../limits.ts";
import { after, cellsOf, withCells } from "../tables/cells.ts";
import { type Call, isLabel, type Operators } from "./call.ts";
import { columns } from "./columns.ts";
import { nameClasses } from "./layout.ts";
import { project, trainedAffine } from "./linear.ts";
import { normalise } from "./normalising.ts";
import { noteClasses, postTransform } from "./scores.ts";
import { svm } from "./svm.ts";
import { trees } from "./trees.ts";

function linearScores(call: Call): Tensor {
  const x = call.tensor(0);
  const rows = x.shape.length > 1 ? x : reshape(x, [1, sizeOf(x.shape)]);
  const features = rows.shape[rows.shape.length - 1];
  const coefficients = constant(call.requiredList("coefficients"));
  const weights = reshape(coefficients, [coefficients.data.length / features, features]);
  const intercepts = call.list("intercepts");
  return trainedAffine(project(rows, weights), scalar(1), intercepts?.length ? constant(intercepts) : scalar(0));
}

export const classical: Operators = {
  ...columns,
  ...svm,
  ...trees,
  Scaler(call) {
    const [offset, scale] = [constant(call.list("offset") ?? [0]), constant(call.list("scale") ?? [1])];
    const x = call.tensor(0);
    const nth = ({ data }: Constant, i: number): number => data[i % data.length];
    // A threshold after it is met exactly only if each step is rounded as in float32.
    const cells = cellsOf(x).map((cell, i) => {
      const fn = (value: Token): number => Math.fround(Math.fround(Number(value) - nth(offset, i)) * nth(scale, i));
      return cell && after(cell, fn, "monotone");
    });
    return withCells(trainedAffine(x, scale, negate(multiply(offset, scale))), cells);
  },
  Normalizer: (call) =>
    normalise(call.tensor(0), call.tensor(0).shape.length - 1, call.text("norm", "MAX").toLowerCase()),
  LinearRegressor: (call) => {
    call.context.regression = true;
    return postTransform(linearScores(call), call.text("post_transform", "NONE"));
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
    return [{ scores, classes }, postTransform(scores, call.text("post_transform", "NONE"))];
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
