// A refused node's result is unknown, but its shape often is not. With a tensor of that shape in its place, the nodes
// behind it can be checked too.
import { sizeOf } from "../shared/base/counting.ts";
import { MAX_ELEMENTS } from "../shared/model/view.ts";
import { isConstant, type Variable, variable } from "./graph/tensor.ts";
import type { GraphProto, NodeProto } from "./onnx/schema.ts";
import { isLabel, type Value } from "./operators/call.ts";

const KEEPS_SHAPE =
  /^(LRN|MeanVarianceNormalization|BatchNormalization|Dropout|Bernoulli|Random.*Like|A?(Tan|Cos|Sin)h?|Clip|PRelu|Scatter.*)$/i;

export function standIn(
  graph: GraphProto,
  node: NodeProto,
  output: string,
  operands: (Value | undefined)[],
): Variable | undefined {
  if (!operands.some((operand) => operand && (isLabel(operand) || !isConstant(operand)))) return undefined;
  const [first] = operands;
  const dims = graph.values.find(({ name }) => name === output)?.type?.tensor?.shape?.dims;
  const declared = dims?.map(({ size }, axis) => Number(size) || (axis ? 0 : 1));
  const shape = KEEPS_SHAPE.test(node.op) && first && !isLabel(first) ? first.shape : declared;
  const known = shape?.every((length) => length > 0) && sizeOf(shape) <= MAX_ELEMENTS;
  return shape && known ? variable(shape, [], { kind: "input" }) : undefined;
}
