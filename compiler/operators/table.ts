// Every operator that the compiler reads, and what to do about those that it does not.
import { badModel } from "../limits.ts";
import { isStandardDomain } from "../onnx/read.ts";
import type { NodeProto } from "../onnx/schema.ts";
import { activations } from "./activations.ts";
import { arithmetic } from "./arithmetic.ts";
import type { Operator } from "./call.ts";
import { classical } from "./classical.ts";
import { contraction } from "./contraction.ts";
import { labels } from "./labels.ts";
import { layout } from "./layout.ts";
import { linear } from "./linear.ts";
import { normalising } from "./normalising.ts";
import { pooling } from "./pooling.ts";
import { recurrent } from "./recurrent.ts";
import { upsampling } from "./upsampling.ts";
import { checkKernelRank } from "./window.ts";

const FAMILIES = [
  activations,
  arithmetic,
  classical,
  contraction,
  labels,
  layout,
  linear,
  normalising,
  pooling,
  recurrent,
  upsampling,
];

export const OPERATORS = new Map<string, Operator>(FAMILIES.flatMap(Object.entries));

const ADVICE: [RegExp, string][] = [
  [/^(Loop|Scan)$/, "unroll it into Gemm and activations for a fixed length, or use a 1-D Conv"],
  [/^(TreeEnsemble|SVM)/, "train a linear model or an MLP instead"],
  [/^(QLinear|DynamicQuantize)|Integer$/, "export the float model, or quantize in the QDQ format"],
  [/^(OneHotEncoder|LabelEncoder|CategoryMapper|DictVectorizer)$/, "do this to the data before the model"],
  [/^(NonMaxSuppression|TopK|NonZero)$/, "end the model before it (onnx.utils.extract_model) and let the client do it"],
  [/^LRN$/, "train with BatchNormalization instead"],
  [/^(Random|Bernoulli|Multinomial)/, "export in inference mode, with nothing random"],
];

/** The operator for a node. It needs no operands, so it also finds unsupported nodes that follow a refused one. */
export function operatorFor(node: NodeProto): Operator {
  const known = isStandardDomain(node.domain) || node.domain === "ai.onnx.ml";
  if (!known) badModel(`it is from the domain "${node.domain}"; export with standard operators and no runtime fusions`);
  checkKernelRank(node.attributes.find(({ name }) => name === "kernel_shape")?.ints.map(Number) ?? []);
  const advice =
    ADVICE.find(([ops]) => ops.test(node.op))?.[1] ??
    "replace it with operators from docs/models.md, or cut the model there with onnx.utils.extract_model";
  return OPERATORS.get(node.op) ?? badModel(`this operator is not supported; ${advice}`);
}
