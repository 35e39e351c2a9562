// The compiler's own graph: a few kinds of step on flat vectors of real numbers. Every ONNX operator becomes these.
import type { Axis, Conv } from "../../shared/model/conv.ts";
import type { TailStep } from "../../shared/model/encoding.ts";
import type { View } from "../../shared/model/view.ts";

export type Reals = Float64Array;
/** Large constants stay in single precision, which halves the memory that a model takes. */
export type Weights = Reals | Float32Array;
export type Unary = (x: number) => number;
/** Holds both of its ends. */
export type Interval = [min: number, max: number];

/** The ONNX node that a step came from. */
export interface Origin {
  /** The node's name or, if it has none, that of its first output. */
  name: string;
  /** Its operator, like `Conv`. */
  op: string;
}

export interface Window {
  rows: Axis;
  columns: Axis;
}

export interface Activation {
  fn: Unary;
  /** Set where `fn` only cuts to a range, which needs no table. */
  clip?: Interval;
  /** For a clip that stands in for something else: the operands for which it does. Others mark the answer. */
  trusted?: Interval[];
  /** Set where `fn` rounds to the whole numbers of this range, as quantisation does. */
  levels?: Interval;
  /** Its error counts against each value's own size. */
  relative?: boolean;
  /** Set where `fn` jumps. It lists the operands at which it does, as far as they are known. */
  jumps?: number[];
  /** `fn` never falls, so a maximum can be taken before it. */
  rising?: boolean;
}

export interface MaxPool extends Window {
  taps: number;
  /** The `windows` view, as in a move. */
  picks: Uint32Array;
}

/** The product of a [stack, rows, depth] tensor and the transpose of a [stack, columns, depth] one. */
export type MatrixSizes = Record<"stack" | "rows" | "columns" | "depth", number>;

/** A value of a table's column. */
export type Token = number | string;

/** The words for one value of a sample: one for each of `keys`, or else its order key and the flag of a gap. */
export interface WordGroup {
  at: number;
  keys?: Token[];
  /** A value that is no key is refused or, with no keys, a gap. */
  strict?: boolean;
}

/** What the graph's input holds in place of a sample's values: a gap's fill, and 0 for those read only as words. */
export interface StandIns {
  fills: Map<number, number>;
  unscaled: number[];
}

export type Step =
  | { kind: "input"; texts?: Set<number>; standIns?: StandIns }
  /** Words that the client adds to a sample. Their `positions`, and how to `read` them, are known once the graph is. */
  | { kind: "coded"; groups: WordGroup[]; positions?: number[]; read?(sample: Reals): Reals }
  /** 1 for each sum above zero, and else 0. With `bits`, the sums are whole numbers of that width, and exact. */
  | { kind: "steps"; conv: Conv; weights: Reals; bias: Reals; bits?: number }
  /** Element `i` is number `picks[i]`, from 1, of the inputs laid end to end, or zero where that is 0. */
  | { kind: "move"; picks: Uint32Array; wrap(views: View[]): View }
  /** A `trained` gain stays out of public multipliers, even if it is a single number. */
  | { kind: "affine"; gain: Reals; offset: Reals; trained?: boolean }
  | { kind: "conv"; conv: Conv; weights: Weights }
  | { kind: "sum-pool"; window: Window }
  | { kind: "add" }
  | { kind: "multiply" }
  | { kind: "matmul"; sizes: MatrixSizes }
  /** The position of the largest of each lane's values, which are laid out as [tap, lane]. */
  | { kind: "argmax"; taps: number }
  | { kind: "prelu"; slopes: Reals }
  /** The maximum of each window, if there is a pool, and then the function. */
  | { kind: "activation"; activation: Activation; pool?: MaxPool };

export type Node = Step & {
  inputs: Node[];
  size: number;
  origins: Origin[];
  /** Set where this is one function of each element of `of`. `cost` counts the operators in that function. */
  pointwise?: { of: Node; fn: Unary; cost: number; jumps?: number[] };
  /** Set where an operator knows that every element lies within 0 to 1. */
  probability?: boolean;
  /** Set by an Imputer: for each element, the value of the sample whose gap it fills, and with what. */
  fills?: ({ at: number; value: number } | undefined)[];
  /** Set where only the client can compute this, so that it may be an output and nothing else. */
  clientOnly?: { of: Node; tail: TailStep[] };
  /** Set where the client could compute this from `of`. */
  tail?: { of: Node; step: TailStep };
};

export type NodeOf<Kind extends Step["kind"]> = Node & { kind: Kind };

/** In order of execution: the input first, the output last. */
export type Graph = Node[];

export function clipping(min: number, max: number): Activation {
  return { fn: (x) => Math.min(max, Math.max(min, x)), clip: [min, max], rising: true };
}

export const IDENTITY = clipping(-Infinity, Infinity);

export const describe = ({ op, name }: Origin): string => `${op} "${name}"`;

/** Who reads each node, once for each time that they do. */
export function readersOf(graph: Graph): Map<Node, Node[]> {
  const readers = new Map(graph.map((node) => [node, [] as Node[]]));
  for (const node of graph) for (const input of node.inputs) readers.get(input)?.push(node);
  return readers;
}
