// The activation functions that a recurrent operator names in its attributes.
import { clipping, type Unary } from "../graph/node.ts";
import { activate, add, multiply } from "../graph/pointwise.ts";
import { concat, scalar, slice, type Tensor } from "../graph/tensor.ts";
import { badModel } from "../limits.ts";
import { text } from "../onnx/tensor.ts";
import type { Call } from "./call.ts";

export type Gate = (x: Tensor) => Tensor;

const curved =
  (fn: Unary): Gate =>
  (x) =>
    activate(x, { fn });
const line =
  (alpha: number, beta: number): Gate =>
  (x) =>
    add(multiply(x, scalar(alpha)), scalar(beta));

/** Each with the defaults of the parameters that it takes: none, alpha, or alpha and beta. */
const FUNCTIONS = new Map<string, [defaults: number[], make: (alpha: number, beta: number) => Gate]>([
  ["sigmoid", [[], () => curved((x) => 1 / (1 + Math.exp(-x)))]],
  ["tanh", [[], () => curved(Math.tanh)]],
  ["relu", [[], () => (x) => activate(x, clipping(0, Infinity))]],
  ["softsign", [[], () => curved((x) => x / (1 + Math.abs(x)))]],
  ["softplus", [[], () => curved((x) => Math.max(x, 0) + Math.log1p(Math.exp(-Math.abs(x))))]],
  ["leakyrelu", [[0.01], (alpha) => curved((x) => (x < 0 ? alpha * x : x))]],
  ["thresholdedrelu", [[1], (alpha) => curved((x) => (x > alpha ? x : 0))]],
  ["elu", [[1], (alpha) => curved((x) => (x < 0 ? alpha * Math.expm1(x) : x))]],
  ["affine", [[1, 0], line]],
  ["scaledtanh", [[1, 1], (alpha, beta) => curved((x) => alpha * Math.tanh(beta * x))]],
  ["hardsigmoid", [[0.2, 0.5], (alpha, beta) => (x) => activate(line(alpha, beta)(x), clipping(0, 1))]],
]);

export interface Gates {
  /** One for each of the `usual` names. They take a tensor whose first axis is the direction. */
  functions: Gate[];
  /** Whether they are the usual ones, with no `clip`. */
  areUsual: boolean;
}

export function gatesOf(call: Call, usual: string[], directions: number): Gates {
  const given = call.attribute("activations")?.strings.map((name) => text(name).toLowerCase());
  const names = given?.length ? given : Array<string[]>(directions).fill(usual).flat();
  if (names.length < directions * usual.length) badModel(`it names ${names.length} activations, which is too few`);
  const parameters = ["activation_alpha", "activation_beta"].map((name) => call.list(name) ?? []);
  const limit = call.number("clip", Infinity);
  const all = names.map((name, k) => {
    const [defaults, make] = FUNCTIONS.get(name) ?? badModel(`"${name}" is not an activation that ONNX defines`);
    const [alpha, beta] = defaults.map((fallback, p) => parameters[p].shift() ?? fallback);
    const gate = make(alpha, beta);
    // An LSTM's third function reads its cell, which ONNX Runtime does not clip.
    const clipped = limit < Infinity && k % usual.length < 2;
    const apply: Gate = clipped ? (x) => gate(activate(x, clipping(-limit, limit))) : gate;
    return { key: String([name, alpha, beta]), apply };
  });
  const functions = usual.map((_, k): Gate => {
    const [forward, backward] = [all[k], all[k + (directions - 1) * usual.length]];
    if (forward.key === backward.key) return forward.apply;
    return (x) => concat([forward.apply(slice(x, 0, 0, 1)), backward.apply(slice(x, 0, 1, 1))], 0);
  });
  return { functions, areUsual: limit === Infinity && names.every((name, k) => name === usual[k % usual.length]) };
}
