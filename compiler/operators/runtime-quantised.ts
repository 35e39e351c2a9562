// The operators that ONNX Runtime's quantiser writes in its own domain, "com.microsoft", beside the standard ones.
import { add, multiply } from "../graph/pointwise.ts";
import { scalar, type Tensor, transpose } from "../graph/tensor.ts";
import { ELEMENT } from "../onnx/schema.ts";
import { activations } from "./activations.ts";
import { arithmetic } from "./arithmetic.ts";
import { Call, type Operator, type Operators } from "./call.ts";
import { layout } from "./layout.ts";
import { linear } from "./linear.ts";
import { normalising } from "./normalising.ts";
import { pooling } from "./pooling.ts";
import { floatTwin, quantise, quantised, realOperand } from "./quantised.ts";

/** Operand `index`, which its scale and its zero point follow. */
const real = (call: Call, index: number, axis = 0): Tensor => realOperand(call, axis, index, index + 2, index + 1);

/** Quantises by operand `index` and the next. With no zero point, the type is that of the first operand's. */
function result(call: Call, y: Tensor, index: number): Tensor {
  const type = [index + 1, 2].filter((at) => call.has(at)).map((at) => call.tensor(at).type)[0] ?? ELEMENT.uint8;
  return quantise(y, call.tensor(index), call.has(index + 1) ? call.tensor(index + 1) : scalar(0), type);
}

const unary =
  (operator: Operator): Operator =>
  (call) => {
    const x = real(call, 0);
    const axes = [...x.shape.keys()].slice(1);
    const last = call.number("channels_last", 0);
    const first = last ? transpose(x, [0, axes.length, ...axes.slice(0, -1)]) : x;
    const context = { ...call.context, opset: call.number("opset", call.context.opset) };
    const y = operator(new Call(call.node, [first], context)) as Tensor;
    return result(call, last ? transpose(y, [0, ...axes.slice(1), 1]) : y, 3);
  };

const binary =
  (operator: Operator): Operator =>
  (call) =>
    result(call, floatTwin(operator, call, real(call, 0), real(call, 3)), 6);

const withBias = (call: Call, y: Tensor, index: number): Tensor => (call.has(index) ? add(y, call.tensor(index)) : y);

export const runtimeQuantised: Operators = {
  QuantizeLinear: quantised.QuantizeLinear,
  DequantizeLinear: quantised.DequantizeLinear,
  QLinearAdd: binary(arithmetic.Add),
  QLinearMul: binary(arithmetic.Mul),
  QLinearSigmoid: unary(activations.Sigmoid),
  QLinearLeakyRelu: unary(activations.LeakyRelu),
  QLinearSoftmax: unary(normalising.Softmax),
  QLinearAveragePool: unary(pooling.AveragePool),
  QLinearGlobalAveragePool: unary(pooling.GlobalAveragePool),
  QLinearConcat(call) {
    const parts = Array.from({ length: (call.values.length - 2) / 3 }, (_, k) => real(call, 2 + 3 * k));
    return result(call, floatTwin(layout.Concat, call, ...parts), 0);
  },
  QGemm(call) {
    let y = floatTwin(linear.Gemm, call, real(call, 0), real(call, 3, call.number("transB", 0) ? 0 : 1));
    const scales = [call.tensor(1), call.tensor(4), scalar(call.number("alpha", 1))];
    if (call.has(6)) y = add(y, scales.reduce(multiply, call.tensor(6)));
    return call.has(7) ? result(call, y, 7) : y;
  },
  MatMulIntegerToFloat: (call) =>
    withBias(call, floatTwin(linear.MatMul, call, realOperand(call, -2, 0, 4, 2), realOperand(call, -1, 1, 5, 3)), 6),
  DynamicQuantizeMatMul(call) {
    const x = floatTwin(quantised.DequantizeLinear, call, ...(quantised.DynamicQuantizeLinear(call) as Tensor[]));
    return withBias(call, floatTwin(linear.MatMul, call, x, realOperand(call, -1, 1, 3, 2)), 4);
  },
};
