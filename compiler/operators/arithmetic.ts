import {
  activate,
  add,
  combine,
  divide,
  type Formula,
  maximum,
  minimum,
  multiply,
  negate,
  subtract,
} from "../graph/pointwise.ts";
import { isConstant, scalar, type Tensor } from "../graph/tensor.ts";
import { badModel } from "../limits.ts";
import { ELEMENT } from "../onnx/schema.ts";
import { isNumeric } from "../onnx/tensor.ts";
import { isLabel, type Operator, type Operators, type Value } from "./call.ts";
import { quantised } from "./quantised.ts";

const REAL_TYPES: number[] = [ELEMENT.float, ELEMENT.double, ELEMENT.float16, ELEMENT.bfloat16];

const typed = (tensor: Tensor, type: number): Tensor => ({ ...tensor, type });

const formula =
  (fn: Formula): Operator =>
  (call) =>
    combine(call.tensors().slice(0, 3), fn, true);

function cast(value: Value, type: number): Value {
  if (isLabel(value)) return value;
  if (value.type === ELEMENT.string) badModel("it casts strings; store numbers as numbers");
  if (!isNumeric(type)) badModel(`it casts to ONNX element type ${type}; keep the model in float32`);
  const isWhole = value.type !== undefined && !REAL_TYPES.includes(value.type);
  const unchanged = type === ELEMENT.bool ? value.type === type : isWhole || REAL_TYPES.includes(type);
  if (unchanged) return typed(value, type);
  return typed(activate(value, { fn: type === ELEMENT.bool ? (x) => Number(x !== 0) : Math.trunc, jumps: [0] }), type);
}

export const arithmetic: Operators = {
  Add: (call) => add(call.tensor(0), call.tensor(1)),
  Sub: (call) => subtract(call.tensor(0), call.tensor(1)),
  Mul: (call) => multiply(call.tensor(0), call.tensor(1)),
  Div(call) {
    const [a, b] = [call.tensor(0), call.tensor(1)];
    const real = [a, b].every(({ type = ELEMENT.float }) => REAL_TYPES.includes(type));
    if (isConstant(a) && isConstant(b)) return combine([a, b], real ? (x, y) => x / y : (x, y) => Math.trunc(x / y));
    return real ? divide(a, b) : badModel("it divides integers that depend on the input; cast them to float first");
  },
  Neg: (call) => negate(call.tensor(0)),
  Sum: (call) => call.tensors().reduce(add),
  Mean: (call) => divide(call.tensors().reduce(add), scalar(call.values.length)),
  Max: (call) => call.tensors().reduce(maximum),
  Min: (call) => call.tensors().reduce(minimum),
  Pow(call) {
    const base = call.tensor(0);
    return typed(
      combine([base, call.tensor(1)], (a, b) => a ** b),
      isConstant(base) ? base.type : ELEMENT.float,
    );
  },
  Mod: (call) => formula(call.number("fmod", 0) ? (a, b) => a % b : (a, b) => ((a % b) + b) % b)(call),
  Cast: (call) => cast(call.value(0), call.number("to")),
  CastLike(call) {
    const like = call.tensor(1);
    return cast(call.value(0), isConstant(like) ? like.type : ELEMENT.float);
  },
  ...quantised,
};
