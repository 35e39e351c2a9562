// Functions of one variable. A new one needs only a line in ACTIVATIONS.
import type { TailStep } from "../../shared/model/encoding.ts";
import { type Activation, clipping, type Unary } from "../graph/node.ts";
import { activate, add, multiply } from "../graph/pointwise.ts";
import { doubled } from "../graph/reals.ts";
import { broadcast, checkFinite, isConstant, scalar, type Tensor, variable } from "../graph/tensor.ts";
import type { Call, Operator, Operators } from "./call.ts";
import { perChannel } from "./linear.ts";

const rising = (fn: Unary): Activation => ({ fn, rising: true });
const staircase = (fn: Unary): Activation => ({ fn, rising: true, jumps: [0] });
const sigmoid: Unary = (x) => 1 / (1 + Math.exp(-x));
const softplus: Unary = (x) => Math.max(x, 0) + Math.log1p(Math.exp(-Math.abs(x)));

/** Its Maclaurin series in the form with only positive terms. Beyond 6 it is 1 to double precision. */
function erf(x: number): number {
  if (Math.abs(x) > 6) return Math.sign(x);
  let sum = 0;
  for (let term = x, n = 3; Math.abs(term) > 1e-12 * Math.abs(sum); n += 2) {
    sum += term;
    term *= (2 * x * x) / n;
  }
  return (2 / Math.sqrt(Math.PI)) * Math.exp(-x * x) * sum;
}

export const roundHalfEven: Unary = (x) => (Math.abs(x % 1) === 0.5 ? 2 * Math.round(x / 2) : Math.round(x));

function elu(alpha: number, gamma = 1, stretch = 1): Activation {
  return { fn: (x) => gamma * (x > 0 ? x : alpha * Math.expm1(x / stretch)), rising: alpha > 0 && gamma > 0 };
}

const leaky = (alpha: number): Activation => ({ fn: (x) => (x < 0 ? alpha * x : x), rising: alpha >= 0 });
const thresholded = (alpha: number): Activation => ({ fn: (x) => (x > alpha ? x : 0), jumps: [alpha] });
const shrink = (gap: number, bias: number): Activation => ({
  fn: (x) => (Math.abs(x) > gap ? x - Math.sign(x) * bias : 0),
  jumps: [-gap, gap],
});
const swish = (alpha: number): Activation => ({ fn: (x) => x * sigmoid(alpha * x) });

const ACTIVATIONS: Record<string, (call: Call) => Activation> = {
  Relu: () => clipping(0, Infinity),
  Clip: (call) => clipping(call.list("min", 1)?.[0] ?? -Infinity, call.list("max", 2)?.[0] ?? Infinity),
  LeakyRelu: (call) => leaky(call.number("alpha", 0.01)),
  ThresholdedRelu: (call) => thresholded(call.number("alpha", 1)),
  Elu: (call) => elu(call.number("alpha", 1)),
  Selu: (call) => elu(call.number("alpha", 1.6732632), call.number("gamma", 1.050701)),
  Celu: (call) => elu(call.number("alpha", 1), 1, call.number("alpha", 1)),
  Tanh: () => rising(Math.tanh),
  Softplus: () => rising(softplus),
  Softsign: () => rising((x) => x / (1 + Math.abs(x))),
  HardSwish: () => ({ fn: (x) => x * Math.min(1, Math.max(0, x / 6 + 0.5)) }),
  Swish: (call) => swish(call.number("alpha", 1)),
  Mish: () => ({ fn: (x) => x * Math.tanh(softplus(x)) }),
  Gelu: (call) =>
    call.text("approximate", "none") === "tanh"
      ? { fn: (x) => (x / 2) * (1 + Math.tanh(Math.sqrt(2 / Math.PI) * (x + 0.044715 * x ** 3))) }
      : { fn: (x) => (x / 2) * (1 + erf(x / Math.SQRT2)) },
  Erf: () => rising(erf),
  Exp: () => rising(Math.exp),
  Log: () => rising(Math.log),
  Sqrt: () => rising(Math.sqrt),
  Reciprocal: () => ({ fn: (x) => 1 / x }),
  Abs: () => ({ fn: Math.abs }),
  Sign: () => staircase(Math.sign),
  Floor: () => staircase(Math.floor),
  Ceil: () => staircase(Math.ceil),
  Round: () => staircase(roundHalfEven),
  Sin: () => ({ fn: Math.sin }),
  Cos: () => ({ fn: Math.cos }),
  Atan: () => rising(Math.atan),
  Sinh: () => rising(Math.sinh),
  Cosh: () => ({ fn: Math.cosh }),
  Asinh: () => rising(Math.asinh),
  Shrink: (call) => shrink(call.number("lambd", 0.5), call.number("bias", 0)),
};

/** Notes that the client can compute `result` from `of`, should it turn out to be the model's output. */
export function withTail(result: Tensor, of: Tensor, step: TailStep): Tensor {
  if (!isConstant(result) && !isConstant(of)) result.node.tail = { of: of.node, step };
  return result;
}

export const logistic = (x: Tensor): Tensor => withTail(activate(x, rising(sigmoid)), x, { op: "sigmoid" });

const plain = (name: string) => (call: Call) => activate(call.tensor(0), ACTIVATIONS[name](call));

export const activations: Operators = {
  ...Object.fromEntries(Object.keys(ACTIVATIONS).map((name): [string, Operator] => [name, plain(name)])),
  Sigmoid: (call) => logistic(call.tensor(0)),
  Exp: (call) => withTail(plain("Exp")(call), call.tensor(0), { op: "exp" }),
  Log: (call) => withTail(plain("Log")(call), call.tensor(0), { op: "log" }),
  HardSigmoid(call) {
    const scaled = multiply(call.tensor(0), scalar(call.number("alpha", 0.2)));
    return activate(add(scaled, scalar(call.number("beta", 0.5))), clipping(0, 1));
  },
  PRelu(call) {
    const x = call.variable(0);
    const slopes = doubled(
      broadcast(call.context.opset < 7 ? perChannel(call.constant(1), x) : call.constant(1), x.shape).data,
    );
    checkFinite(slopes);
    return variable(x.shape, [x], { kind: "prelu", slopes });
  },
};
