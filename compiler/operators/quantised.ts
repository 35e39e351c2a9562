// Quantised models. An integer tensor is a real one that holds whole numbers, so each operator of the integer form is
// its float twin between a dequantisation and a quantisation.
import { type Activation, clipping, IDENTITY, type Interval, type Node } from "../graph/node.ts";
import { activate, add, combine, divide, maximum, minimum, multiply, negate, subtract } from "../graph/pointwise.ts";
import { extent } from "../graph/reals.ts";
import {
  type Constant,
  isConstant,
  reshape,
  scalar,
  type Tensor,
  take,
  type Variable,
  variable,
} from "../graph/tensor.ts";
import { badModel } from "../limits.ts";
import { ELEMENT } from "../onnx/schema.ts";
import { roundHalfEven } from "./activations.ts";
import { axisIn, Call, type Operator, type Operators } from "./call.ts";
import { linear, perChannel } from "./linear.ts";
import { maxRows, reduce } from "./pooling.ts";

const RANGES: Record<number, Interval> = {
  [ELEMENT.uint8]: [0, 255],
  [ELEMENT.int8]: [-128, 127],
  [ELEMENT.uint16]: [0, 65535],
  [ELEMENT.int16]: [-32768, 32767],
};

const NO_ZERO: Constant = { ...scalar(0), type: ELEMENT.uint8 };

/** A scale or zero point, shaped to broadcast along `axis` of a tensor. */
function along(values: Tensor, shape: number[], given: number, block = 0): Tensor {
  if (values.shape.every((length) => length === 1)) return reshape(values, []);
  const axis = axisIn(shape.length, given);
  if (block)
    return take(
      values,
      axis,
      Array.from({ length: shape[axis] }, (_, i) => Math.floor(i / block)),
    );
  return values.shape.length > 1 ? values : reshape(values, shape.map(() => 1).with(axis, values.shape[0]));
}

const isNumber = (tensor: Tensor, value: number): boolean =>
  isConstant(tensor) && tensor.data.every((x) => x === value);
const single = (tensor: Tensor): number | undefined =>
  isConstant(tensor) && tensor.data.length === 1 ? tensor.data[0] : undefined;
const less = (x: Tensor, zero: Tensor): Tensor => (isNumber(zero, 0) ? x : subtract(x, zero));

const dequantise = (q: Tensor, scale: Tensor, zero: Tensor): Tensor => ({
  ...multiply(less(q, zero), scale),
  type: ELEMENT.float,
});

/** The levels that a node's values already lie on after `gain * value + offset`, if earlier rounding put them there. */
function levelsOf(node: Node, gain: number, offset = 0, depth = 0): Interval | undefined {
  const near = (value: number, whole = Math.round(value)): boolean => Math.abs(value - whole) < 1e-5;
  if (node.kind === "activation" && node.activation.levels) {
    const [min, max] = node.activation.levels;
    return near(gain, 1) && near(offset) ? [min + Math.round(offset), max + Math.round(offset)] : undefined;
  }
  if (depth > 16) return undefined;
  if (node.kind === "affine") {
    const [[own, most], [shift, top]] = [extent(node.gain), extent(node.offset)];
    return own === most && shift === top
      ? levelsOf(node.inputs[0], gain * own, gain * shift + offset, depth + 1)
      : undefined;
  }
  const keeps =
    node.kind === "move"
      ? near(offset) && !node.picks.includes(0)
      : node.kind === "activation" && node.activation === IDENTITY;
  const parts = keeps ? node.inputs.map((input) => levelsOf(input, gain, offset, depth + 1)) : [undefined];
  return parts.every((part) => part !== undefined) ? extent(parts.flat()) : undefined;
}

function rounding([min, max]: Interval): Activation {
  return { fn: (x) => Math.min(max, Math.max(min, roundHalfEven(Math.fround(x)))), levels: [min, max], rising: true };
}

/** The node is made by hand, so that it is never joined to a table, which could not hold so many steps. */
const roundedTo = (x: Variable, levels: Interval): Variable =>
  variable(x.shape, [x], { kind: "activation", activation: rounding(levels) });

export function quantise(x: Tensor, scale: Tensor, zero: Tensor, type: number): Tensor {
  const [min, max] = RANGES[type] ?? badModel("it quantizes to a type other than 8- or 16-bit integers");
  if ([x, scale, zero].every(isConstant)) {
    const level = (value: number, step: number, z: number) =>
      clipping(min, max).fn(roundHalfEven(Math.fround(value / step)) + z);
    return { ...combine([x, scale, zero], level), type };
  }
  const [step, z] = [single(scale), single(zero)];
  if (isConstant(x) || step === undefined || z === undefined || !(step > 0)) {
    return { ...roundedTo(add(divide(x, scale), zero) as Variable, [min, max]), type };
  }
  let levels: Interval = [min - z, max - z];
  const known = levelsOf(x.node, 1 / step);
  if (known && known[0] >= levels[0] && known[1] <= levels[1]) return { ...add(divide(x, scale), zero), type };
  // A clip just before only narrows the levels, and needs no circuit of its own.
  const { node } = x;
  const cut = node.kind === "activation" && !node.pool && node.activation.clip;
  if (cut) levels = [rounding(levels).fn(cut[0] / step), rounding(levels).fn(cut[1] / step)];
  const source = cut ? { shape: x.shape, node: node.inputs[0] } : x;
  return { ...less(roundedTo(divide(source, scale) as Variable, levels), scalar(-z)), type };
}

/** Operand `index` as a scale or zero point of QuantizeLinear or DequantizeLinear. */
const parameter = (call: Call, index: number): Tensor =>
  along(
    call.has(index) ? call.tensor(index) : NO_ZERO,
    call.tensor(0).shape,
    call.number("axis", 1),
    call.number("block_size", 0),
  );

/** The file's own steps. They make the scale depend on the input, so the compiled model leaves them out. */
function quantiseDynamically(x: Tensor): Tensor[] {
  const largest = (values: Tensor) => reshape(maximum(reduce(values, [...x.shape.keys()], maxRows), scalar(0)), []);
  const [above, below] = [largest(x), largest(negate(x))];
  const scale = activate(add(above, below), { fn: (span) => (span ? Math.fround(span / 255) : 1) });
  const whole = (values: Tensor) =>
    activate(divide(values, scale), { fn: (value) => roundHalfEven(Math.fround(value)) });
  const zero = { ...whole(below), type: ELEMENT.uint8 };
  const q = minimum(maximum(add(whole(x), zero), scalar(0)), scalar(255));
  return [{ ...q, type: ELEMENT.uint8 }, scale, zero];
}

function dynamicQuantizeLinear(call: Call): Tensor[] {
  const x = call.tensor(0);
  if (isConstant(x) || call.context.asWritten) return quantiseDynamically(x);
  call.context.simplified = true;
  return [x, scalar(1), NO_ZERO];
}

/** Operand `index` less its zero point, and times its scale if it has one. Each may vary along `axis`. */
export function realOperand(call: Call, axis: number, index: number, zeroAt: number, scaleAt?: number): Tensor {
  const q = call.tensor(index);
  const zero = along(call.has(zeroAt) ? call.tensor(zeroAt) : NO_ZERO, q.shape, axis);
  return scaleAt === undefined ? less(q, zero) : dequantise(q, along(call.tensor(scaleAt), q.shape, axis), zero);
}

/** A float operator with this node's attributes, on other operands. */
export const floatTwin = (operator: Operator, call: Call, ...operands: Tensor[]): Tensor =>
  operator(new Call(call.node, operands, call.context)) as Tensor;

/** The axes along which each operand's scale may vary. */
const AXES = { Conv: [1, 0], MatMul: [-2, -1] };

const ofIntegers =
  (op: keyof typeof AXES): Operator =>
  (call) => ({
    ...floatTwin(linear[op], call, realOperand(call, AXES[op][0], 0, 2), realOperand(call, AXES[op][1], 1, 3)),
    type: ELEMENT.int32,
  });

const qLinear =
  (op: keyof typeof AXES): Operator =>
  (call) => {
    let y = floatTwin(
      linear[op],
      call,
      realOperand(call, AXES[op][0], 0, 2, 1),
      realOperand(call, AXES[op][1], 3, 5, 4),
    );
    if (call.has(8)) y = add(y, perChannel(multiply(call.tensor(8), multiply(call.tensor(1), call.tensor(4))), y));
    const zero = call.constant(7);
    return quantise(y, along(call.tensor(6), y.shape, AXES[op][0]), along(zero, y.shape, AXES[op][0]), zero.type);
  };

export const quantised: Operators = {
  QuantizeLinear(call) {
    const zero = parameter(call, 2);
    return quantise(
      call.tensor(0),
      parameter(call, 1),
      zero,
      call.number("output_dtype", 0) || (zero.type ?? ELEMENT.uint8),
    );
  },
  DequantizeLinear: (call) => dequantise(call.tensor(0), parameter(call, 1), parameter(call, 2)),
  DynamicQuantizeLinear: dynamicQuantizeLinear,
  ConvInteger: ofIntegers("Conv"),
  MatMulInteger: ofIntegers("MatMul"),
  QLinearConv: qLinear("Conv"),
  QLinearMatMul: qLinear("MatMul"),
};
