// Every operator that the compiler reads, but for those of control.ts.
import { badModel } from "../limits.ts";
import { isStandardDomain } from "../onnx/read.ts";
import type { NodeProto } from "../onnx/schema.ts";
import { activations } from "./activations.ts";
import { whyUnsupported } from "./advice.ts";
import { arithmetic } from "./arithmetic.ts";
import { attending } from "./attention.ts";
import type { Operator } from "./call.ts";
import { choosing } from "./choosing.ts";
import { classical } from "./classical.ts";
import { contraction } from "./contraction.ts";
import { indexing } from "./indexing.ts";
import { labels } from "./labels.ts";
import { layout } from "./layout.ts";
import { linear } from "./linear.ts";
import { normalising } from "./normalising.ts";
import { onColumns } from "./on-columns.ts";
import { pooling } from "./pooling.ts";
import { recurrent } from "./recurrent.ts";
import { runtimeQuantised } from "./runtime-quantised.ts";
import { upsampling } from "./upsampling.ts";
import { checkKernelRank } from "./window.ts";

const FAMILIES = [
  activations,
  arithmetic,
  attending,
  choosing,
  classical,
  contraction,
  indexing,
  labels,
  layout,
  linear,
  normalising,
  pooling,
  recurrent,
  upsampling,
];

export const OPERATORS = new Map<string, Operator>(
  FAMILIES.flatMap(Object.entries).map(([name, operator]) => [name, onColumns(name, operator)]),
);

/** The operator for a node. It needs no operands, so it also finds unsupported nodes that follow a refused one. */
export function operatorFor(node: NodeProto): Operator {
  if (node.domain === "com.microsoft" && Object.hasOwn(runtimeQuantised, node.op)) return runtimeQuantised[node.op];
  const known = isStandardDomain(node.domain) || node.domain === "ai.onnx.ml";
  if (!known) badModel(`it is from the domain "${node.domain}"; export with standard operators and no runtime fusions`);
  checkKernelRank(node.attributes.find(({ name }) => name === "kernel_shape")?.ints.map(Number) ?? []);
  return OPERATORS.get(node.op) ?? badModel(whyUnsupported(node.op));
}
