// Small models of the kinds that strain fixed point, and a way to hold them to ONNX Runtime.
import { compiled, Net } from "./helpers.ts";
import { referenceOutputs } from "./runtime.ts";
import { markedAnswer } from "./whole-range.ts";

export const relu = (net, x) => net.node("Relu", [x]);
export const perceptron = (net, x, inputs, outputs) => net.dense(relu(net, net.dense(x, inputs, 12)), 12, outputs);
export const columns = (net, x, from, to) => net.node("Slice", [x, ...[from, to, 1].map((at) => net.integers([at]))]);
export const rowsOf = (count, row) => Array.from({ length: count }, (_, k) => Float32Array.from(row(k)));

/** `build` takes a writer and a [1, size] input, and gives the output or a list of them. */
export function built(size, build, opset = 17) {
  const net = new Net(1, opset);
  const outputs = build(net, net.input([1, size]));
  return { bytes: net.finish(...[outputs].flat()), size, random: net.random };
}

/** Each input's mark, its outputs from both sides, and its error as a share of the range of all the right ones. */
export async function tried({ bytes, size }, calibration, inputs, options = {}) {
  const model = compiled(bytes, calibration, options);
  const expected = await referenceOutputs(bytes, [1, size], inputs);
  const range = Math.max(...expected.flat()) - Math.min(...expected.flat()) || 1;
  const answers = inputs.map((input, k) => {
    const { output, clipped } = markedAnswer(model, input);
    const error = Math.max(...output.map((value, i) => Math.abs(value - expected[k][i]))) / range;
    return { output, expected: expected[k], clipped, error };
  });
  const unmarked = answers.filter(({ clipped }) => !clipped);
  return {
    model,
    answers,
    marked: answers.length - unmarked.length,
    worstUnmarked: Math.max(0, ...unmarked.map(({ error }) => error)),
    warnings: model.report.warnings,
  };
}

/** Its two inputs nearly cancel in calibration, so other accepted inputs drive the circuit far beyond its limit. */
export function cancelling(activate, outputs = 2) {
  const model = built(2, (net, x) => {
    const gap = net.node("Gemm", [x, net.floats([2, 2], [100, -100, -100, 100]), net.floats([2], [0.3, 0.2])]);
    return net.dense(activate(net, gap), 2, outputs);
  });
  const { between } = model.random;
  const pair = (apart) => {
    const first = between(-1, 1);
    return [first, first + apart];
  };
  return {
    ...model,
    calibration: rowsOf(40, () => pair(between(-0.01, 0.01))),
    inputs: rowsOf(40, (k) => pair((k % 2 ? 1 : -1) * 0.9 * 2 ** (-k / 4))),
  };
}
