// One step of each kind of recurrent layer, in as few stages as it allows.
import { range } from "../../shared/base/counting.ts";
import { IDENTITY } from "../graph/node.ts";
import { activate, add, multiply, subtract } from "../graph/pointwise.ts";
import { doubled, isZero } from "../graph/reals.ts";
import { broadcast, concat, constant, isConstant, reshape, scalar, slice, type Tensor } from "../graph/tensor.ts";
import type { Call } from "./call.ts";
import type { Gates } from "./gates.ts";
import { trainedAffine } from "./linear.ts";
import { stackProduct } from "./matrices.ts";

/** One operator's constants. Every tensor in a step is [direction, batch, value]. */
export interface Layer extends Gates {
  call: Call;
  hidden: number;
  /** As [direction, gate * hidden, input], and likewise for the state. */
  onInput: Tensor;
  onState: Tensor;
  /** As [direction, 1, gate * hidden]. */
  inputBias: Tensor;
  stateBias: Tensor;
  peepholes?: Tensor;
}

/** From a step's input and the states before it, the states after it. The first state is also the step's output. */
export type Step = (x: Tensor, states: Tensor[]) => Tensor[];

const isNothing = (x: Tensor): boolean => isConstant(x) && isZero(doubled(x.data));

/** A product in which a constant is a trained value, as an initial state may be. */
function times(x: Tensor, y: Tensor): Tensor {
  if (isNothing(y)) return broadcast(scalar(0), x.shape);
  return isConstant(y) ? trainedAffine(x, y, scalar(0)) : multiply(x, y);
}

/** Some of a layer's gates, with all their weights multiplied by `gains`. */
function gateSums(layer: Layer, first: number, gains: number[]): (x: Tensor, state: Tensor) => Tensor {
  const { hidden } = layer;
  const each = constant(gains.flatMap((gain) => Array(hidden).fill(gain)));
  const own = (all: Tensor, axis: number): Tensor => slice(all, axis, first * hidden, gains.length * hidden);
  const [onInput, onState] = [layer.onInput, layer.onState].map((all) =>
    multiply(own(all, 1), reshape(each, [each.data.length, 1])),
  );
  const onBoth = concat([onInput, onState], 2);
  const bias = multiply(own(add(layer.inputBias, layer.stateBias), 2), each);
  return (x, state) => {
    const sums = isNothing(state) ? stackProduct(x, onInput) : stackProduct(concat([x, state], 2), onBoth);
    return trainedAffine(sums, scalar(1), bias);
  };
}

const parts = (x: Tensor, length: number): Tensor[] =>
  range(0, x.shape[2] / length).map((k) => slice(x, 2, k * length, length));

export function rnn(layer: Layer): Step {
  const sums = gateSums(layer, 0, [1]);
  return (x, [h]) => [layer.functions[0](sums(x, h))];
}

export function gru(layer: Layer): Step {
  const { call, hidden, functions } = layer;
  const [gateSum, candidateSum] = [gateSums(layer, 0, [1, 1]), gateSums(layer, 2, [1])];
  const last = (weights: Tensor, bias: Tensor): ((x: Tensor) => Tensor) => {
    const [own, offset] = [slice(weights, 1, 2 * hidden, hidden), slice(bias, 2, 2 * hidden, hidden)];
    return (x) => trainedAffine(stackProduct(x, own), scalar(1), offset);
  };
  const [ofInput, ofState] = [last(layer.onInput, layer.inputBias), last(layer.onState, layer.stateBias)];
  const resetsLast = call.number("linear_before_reset", 0);
  return (x, [h]) => {
    const [update, reset] = parts(functions[0](gateSum(x, h)), hidden);
    const sum = resetsLast ? add(ofInput(x), times(reset, ofState(h))) : candidateSum(x, times(reset, h));
    const candidate = functions[1](sum);
    return [add(candidate, multiply(update, subtract(h, candidate)))];
  };
}

/** The usual LSTM. Since `tanh(x) = 2 sigmoid(2x) - 1`, one table serves all four gates. */
function plainLstm(layer: Layer): Step {
  const { hidden, functions } = layer;
  const sums = gateSums(layer, 0, [1, 1, 1, 2]);
  return (x, [h, c]) => {
    const [input, output, forget, half] = parts(functions[0](sums(x, h)), hidden);
    const doubledHalf = multiply(half, scalar(2));
    const [added, kept] = isConstant(c)
      ? [multiply(input, doubledHalf), times(forget, c)]
      : parts(multiply(concat([input, forget], 2), concat([doubledHalf, c], 2)), hidden);
    const fresh = subtract(added, input);
    // The cell is read twice, so it is made one narrow tensor first.
    const cell = activate(isNothing(kept) ? fresh : add(fresh, kept), IDENTITY);
    return [multiply(output, functions[2](cell)), cell];
  };
}

export function lstm(layer: Layer): Step {
  const { call, hidden } = layer;
  const [gate, candidate, squash] = layer.functions;
  const coupled = call.number("input_forget", 0);
  if (layer.areUsual && !coupled && !layer.peepholes) return plainLstm(layer);
  const sums = range(0, 4).map((k) => gateSums(layer, k, [1]));
  const peepholes = layer.peepholes && parts(layer.peepholes, hidden);
  return (x, [h, c]) => {
    const gateOf = (k: number, cell: Tensor): Tensor =>
      gate(peepholes ? add(sums[k](x, h), times(cell, peepholes[k])) : sums[k](x, h));
    const input = gateOf(0, c);
    const forget = coupled ? subtract(scalar(1), input) : gateOf(2, c);
    const cell = activate(add(multiply(input, candidate(sums[3](x, h))), times(forget, c)), IDENTITY);
    return [multiply(gateOf(1, cell), squash(cell)), cell];
  };
}
