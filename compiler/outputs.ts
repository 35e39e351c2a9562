// Joins a file's outputs into the graph's one, and records which values are which output and which choose the class.
import { sizeOf } from "../shared/base/counting.ts";
import type { OutputSpec } from "../shared/model/encoding.ts";
import type { LabelSpec, Part } from "../shared/model/outputs.ts";
import type { Node } from "./graph/node.ts";
import { extent } from "./graph/reals.ts";
import { concat, isConstant, reshape, type Tensor, type Variable } from "./graph/tensor.ts";
import { badModel } from "./limits.ts";
import { ELEMENT, type ValueInfoProto } from "./onnx/schema.ts";
import { type Context, isLabel, type Label, labelPosition, type Value } from "./operators/call.ts";

export interface Naming {
  parts: Part[];
  labels: LabelSpec[];
}

interface Named<T> {
  name: string;
  value: T;
  /** The ONNX element type that the file declares. */
  type?: number;
}

const REAL_TYPES: number[] = [ELEMENT.float, ELEMENT.double, ELEMENT.float16, ELEMENT.bfloat16];
const SCORES_NAME = /logit|prob|class|(^|[^a-z])cls/i;

export const withoutBatch = (shape: number[]): number[] =>
  shape.length > 1 && shape[0] === 1 ? shape.slice(1) : shape.length ? shape : [1];

/** The earliest node whose values are in the same order as this one's, within each sample. */
function beforeTail(node: Node, length: number): Node {
  const step = node.tail?.step;
  const keepsOrder = step && step.op !== "max" && (!("length" in step) || step.length === length);
  return node.tail && keepsOrder ? beforeTail(node.tail.of, length) : node;
}

/** Bounds that follow from the operators alone. */
function boundsOf(node: Node, depth = 0): [number, number] {
  const unbounded: [number, number] = [-Infinity, Infinity];
  if (node.probability || node.tail?.step.op === "softmax" || node.tail?.step.op === "sigmoid") return [0, 1];
  const passes = node.kind === "move" || node.kind === "affine" || (node.kind === "activation" && node.activation.clip);
  if (depth > 6 || !(passes || node.tail?.step.op === "l1")) return unbounded;
  const inner = (node.tail ? [node.tail.of] : node.inputs).flatMap((input) => boundsOf(input, depth + 1));
  const [min, max] = extent(inner);
  if (node.kind === "activation" && passes) return extent([min, max].map(node.activation.fn));
  if (min === -Infinity || max === Infinity) return unbounded;
  if (node.kind === "move") return [Math.min(0, min), Math.max(0, max)];
  if (node.kind !== "affine") return min >= 0 ? [0, 1] : unbounded;
  return extent([min, max].flatMap((end) => extent(node.gain.map((gain, i) => gain * end + node.offset[i]))));
}

function partFor({ name, value, type = value.type }: Named<Variable>): Part {
  const { clientOnly } = value.node;
  if (clientOnly) return { name, shape: [clientOnly.of.size], tail: clientOnly.tail };
  const [min, max] = boundsOf(value.node);
  const kind = type && !REAL_TYPES.includes(type) ? "whole" : min >= 0 && max <= 1 ? "probability" : undefined;
  return { name, shape: withoutBatch(value.shape), ...(kind && { kind }) };
}

/** The output that holds class scores, or -1. Among several, one has to show that it does. */
function scoresAmong(tensors: Named<Variable>[], parts: Part[], { regression }: Context): number {
  const lists = parts.map(({ shape, kind }) => kind !== "whole" && shape.filter((length) => length > 1).length === 1);
  const last = (k: number): string => tensors[k].value.node.tail?.step.op ?? "";
  const signs: ((k: number) => boolean)[] = [
    (k) => lists[k] && last(k).endsWith("softmax"),
    (k) => lists[k] && !regression && (parts.length === 1 || SCORES_NAME.test(parts[k].name)),
    (k) => last(k) === "sigmoid" && (lists[k] || sizeOf(parts[k].shape) === 1),
  ];
  return signs.map((holds) => parts.findIndex((_, k) => holds(k))).find((k) => k >= 0) ?? -1;
}

/** The output from which the client can tell a label, or -1. */
function decidedBy({ scores, lowest }: Label, tensors: Named<Variable>[]): number {
  const node = isConstant(scores) ? undefined : lowest ? scores.node.pointwise?.of : scores.node;
  const length = scores.shape.findLast((each) => each > 1);
  if (!node || !length) return -1;
  return tensors.findIndex(({ value }) => beforeTail(value.node, length) === beforeTail(node, length));
}

function labelFor({ name, value: { classes } }: Named<Label>): LabelSpec {
  return { name, ...(classes?.some((value, k) => value !== k) && { classes }) };
}

/** With `labelWanted`, only the class scores are kept. */
export function joinOutputs(
  declared: ValueInfoProto[],
  values: Value[],
  context: Context,
  labelWanted = false,
): { scores: Variable; labelOnly: boolean; naming: Naming } {
  const all = values.map((value, k) => ({ name: declared[k].name, value, type: declared[k].type?.tensor?.element }));
  const varies = ({ value }: Named<Value>): boolean => !isConstant(isLabel(value) ? value.scores : value);
  if (!all.some(varies)) badModel("no output of the model depends on its input");
  for (const { name } of all.filter((output) => !varies(output))) {
    context.warnings.add(`The output "${name}" is left out, since it does not depend on the input.`);
  }
  const given = all.filter(varies).filter(({ value }) => isLabel(value)) as Named<Label>[];
  const tensors = all.filter(varies).filter(({ value }) => !isLabel(value)) as Named<Variable>[];
  const parts = tensors.map(partFor);
  const alone = (scores: Variable, label: LabelSpec) => {
    const naming = { parts: [{ name: "scores", shape: withoutBatch(scores.shape) }], labels: [{ ...label, of: 0 }] };
    return { scores, labelOnly: true, naming };
  };
  if (given.length && (labelWanted || (given.length === 1 && !tensors.length))) {
    return alone(given[0].value.scores as Variable, labelFor(given[0]));
  }
  const likeliest = given.length ? -1 : scoresAmong(tensors, parts, context);
  if (labelWanted && likeliest >= 0) return alone(tensors[likeliest].value, {});

  const joined: Tensor[] = tensors.map(({ value }) => {
    const node = value.node.clientOnly?.of;
    return node ? { node, shape: [node.size] } : value;
  });
  const labels = given.map((label): LabelSpec => {
    const of = decidedBy(label.value, tensors);
    if (of >= 0) return { ...labelFor(label), of, ...(label.value.lowest && { lowest: true }) };
    joined.push(labelPosition(label.value));
    return labelFor(label);
  });
  const flat = joined.map((tensor) => reshape(tensor, [sizeOf(tensor.shape)]));
  const scores = (joined.length > 1 ? concat(flat, 0) : joined[0]) as Variable;
  return { scores, labelOnly: false, naming: { parts, labels: likeliest >= 0 ? [{ of: likeliest }] : labels } };
}

/** The output of a label-only program. */
export function labelAlone({ labels: [{ name = "label", classes } = {}] }: Naming): OutputSpec {
  const naming = name === "label" && !classes ? {} : { parts: [], labels: [{ name, ...(classes && { classes }) }] };
  return { shape: [1], scale: 1, labelOnly: true, ...naming };
}

/** The names that the file has for the classes of an answer's label. */
export function classNames(outputs: Value[], { parts, labels }: Naming, { classes }: Context): string[] | undefined {
  const of = labels[0]?.of;
  const names = outputs.find(isLabel)?.classes?.map(String) ?? classes;
  return labels.length && (of === undefined || names?.length === sizeOf(parts[of].shape)) ? names : undefined;
}
