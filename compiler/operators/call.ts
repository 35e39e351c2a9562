import { sizeOf } from "../../shared/base/counting.ts";
import { argMax } from "../graph/argmax.ts";
import { type Constant, constant, isConstant, reshape, type Tensor, type Variable } from "../graph/tensor.ts";
import { badModel } from "../limits.ts";
import { ATTRIBUTE, type AttributeProto, type NodeProto } from "../onnx/schema.ts";
import { text } from "../onnx/tensor.ts";
import { whyNotVariable } from "./advice.ts";
import { indicators } from "./indicators.ts";
import { stackProduct } from "./matrices.ts";

/** The position of the largest score. It costs a circuit only if it is computed with, or is all that a client gets. */
export interface Label {
  scores: Tensor;
  /** The label is that of the smallest score, as from ArgMin, so `scores` are negated. */
  lowest?: boolean;
  /** What the file gives for each position, where that is not the position itself. */
  classes?: (number | string)[];
  /** Its shape as a tensor, if that is not a list with one position for each row of `scores`. */
  shape?: number[];
}

export type Value = Tensor | Label;
export const isLabel = (value: Value): value is Label => "scores" in value;

export const labelShape = ({ scores, shape }: Label): number[] => shape ?? [sizeOf(scores.shape.slice(0, -1))];

/** The position itself, found inside a circuit. */
export function labelPosition(label: Label): Tensor {
  const [shape, { scores }] = [labelShape(label), label];
  return reshape(argMax(reshape(scores, [sizeOf(shape), sizeOf(scores.shape) / sizeOf(shape)]), 1), shape);
}

/** What the operators share while one model is read. */
export interface Context {
  opset: number;
  warnings: Set<string>;
  classes?: string[];
  /** An operator has said that its results are quantities, not class scores. */
  regression?: boolean;
  /** An operator was replaced by a simpler one, unless the file is to be read `asWritten`. */
  simplified?: boolean;
  asWritten?: boolean;
  /** Set while a model that was exported for batches of `was` is read for batches of `now`. */
  batch?: { was: number; now: number };
}

export type Operator = (call: Call) => Value | Value[];
export type Operators = Record<string, Operator>;

/** One ONNX node, with its operands. */
export class Call {
  readonly node: NodeProto;
  readonly values: (Value | undefined)[];
  readonly context: Context;

  constructor(node: NodeProto, values: (Value | undefined)[], context: Context) {
    this.node = node;
    this.values = values;
    this.context = context;
  }

  has(index: number): boolean {
    return this.values[index] !== undefined;
  }

  value(index: number): Value {
    return this.values[index] ?? badModel(`operand ${index + 1} is missing`);
  }

  tensor(index: number): Tensor {
    const value = this.value(index);
    if (!isLabel(value)) return value;
    if (!value.classes?.some((name, k) => name !== k)) return labelPosition(value);
    const numbers = value.classes.map((name) =>
      typeof name === "number" ? name : badModel("it computes with the name of a class; end the model at the label"),
    );
    const rows = reshape(indicators(labelPosition(value), numbers.length), [
      1,
      sizeOf(labelShape(value)),
      numbers.length,
    ]);
    return reshape(stackProduct(rows, constant(numbers, [1, 1, numbers.length])), labelShape(value));
  }

  tensors(): Tensor[] {
    return Array.from({ length: Math.max(1, this.values.length) }, (_, index) => this.tensor(index));
  }

  constant(index: number): Constant {
    const tensor = this.tensor(index);
    if (isConstant(tensor)) return tensor;
    return badModel(whyNotVariable(this.node.op, index));
  }

  variable(index: number): Variable {
    const tensor = this.tensor(index);
    return isConstant(tensor) ? badModel("it reads only constants; fold them away with onnxsim") : tensor;
  }

  attribute(name: string): AttributeProto | undefined {
    return this.node.attributes.find((attribute) => attribute.name === name);
  }

  number(name: string, fallback?: number): number {
    return this.list(name)?.[0] ?? fallback ?? badModel(`the attribute ${name} is missing`);
  }

  text(name: string, fallback: string): string {
    const found = this.attribute(name)?.s;
    return found ? text(found) : fallback;
  }

  /** A list that is an attribute, or in later opsets the constant operand `index`. */
  list(name: string, index?: number): number[] | undefined {
    if (index !== undefined && this.has(index)) return [...this.constant(index).data];
    const found = this.attribute(name);
    if (!found) return undefined;
    if (found.type === ATTRIBUTE.f) return [found.f];
    return (found.type === ATTRIBUTE.i ? [found.i] : [...found.floats, ...found.ints]).map(Number);
  }

  requiredList(name: string, index?: number): number[] {
    return this.list(name, index) ?? badModel(`${name} is missing`);
  }
}

/** An axis counted from the front. */
export function axisIn(rank: number, axis: number): number {
  if (!(axis >= -rank && axis < rank)) badModel(`axis ${axis} does not exist in a tensor of rank ${rank}`);
  return axis < 0 ? axis + rank : axis;
}
