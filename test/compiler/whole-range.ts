// Seeded random models, and inputs from all over the range that they accept.
import { expect } from "vitest";
import { simulateGuarded } from "../../compiler/clipping.ts";
import { decodeOutput, encodeInput, inputFeature } from "../../shared/model/encoding.ts";
import { compiled, Net } from "./helpers.ts";
import { referenceOutputs } from "./runtime.ts";

/** The simulator's answer, with its mark. */
export function markedAnswer(model, input) {
  const { words, clipped } = simulateGuarded(model, encodeInput(model.program.input, input));
  return { ...decodeOutput(model.program.output, words), clipped };
}

const WIDTH = 8;
const mean = (net, x) => net.node("ReduceMean", [x], { axes: [1] });
const square = (net, x) => net.node("Pow", [x, net.scalar(2)]);
const plus = (net, x, value) => net.node("Add", [x, net.scalar(value)]);
const layer = (net, x) => net.dense(x, WIDTH, WIDTH);

/** Steps that divide, or grow fast, and so can fail at either end of a table. */
const STEPS = [
  ...["Relu", "Tanh", "Softsign", "Elu", "Sin"].map((op) => (net, x) => net.node(op, [layer(net, x)])),
  (net, x) => net.node("LayerNormalization", [x, net.uniform([WIDTH], 0.5, 1.5), net.uniform([WIDTH])]),
  (net, x) => net.node("Div", [x, net.node("Sqrt", [plus(net, mean(net, square(net, x)), 1e-6)])]),
  (net, x) => net.node("Div", [x, plus(net, net.node("ReduceMax", [net.node("Abs", [x])], { axes: [1] }), 1e-4)]),
  (net, x) => net.node("Softmax", [net.node("Mul", [layer(net, x), net.scalar(net.random.pick([1, 8]))])]),
  (net, x) => net.node("Exp", [net.node("Mul", [layer(net, x), net.scalar(0.4)])]),
  (net, x) => net.node("Log", [plus(net, square(net, x), 0.05)]),
  (net, x) => square(net, net.node("Sub", [layer(net, x), x])),
  (net, x) => net.node("Mul", [x, layer(net, x)]),
  (net, x) => net.node("Min", [layer(net, x), net.scalar(net.random.pick([0.5, 4, 9]))]),
  (net, x) => net.node("Clip", [layer(net, x), net.scalar(0), net.scalar(6)]),
];

export function randomChain(seed) {
  const net = new Net(seed);
  const { integer, pick, samples } = net.random;
  let x = net.input([1, WIDTH]);
  for (let steps = integer(1, 3); steps > 0; steps--) x = pick(STEPS)(net, x);
  const bytes = net.finish(net.dense(x, WIDTH, pick([1, 4])));
  const [min, max] = pick([
    [-1, 1],
    [0, 1],
    [1, 2],
  ]);
  const [calibration, inputs] = [64, 16].map((count) => samples(count, WIDTH, min, max));
  return { bytes, shape: [1, WIDTH], calibration, inputs, random: net.random };
}

function acceptedInputs({ program }, { inputs, random }) {
  const features = Array.from(inputs[0], (_, i) => inputFeature(program.input, i));
  const anywhere = ({ min, max }) => random.between(min, max);
  const corner = ({ min, max }) => random.pick([min, max]);
  const kinds = [
    anywhere,
    anywhere,
    corner,
    ({ min }) => min,
    ({ max }) => max,
    () => 0,
    (feature, value) => (random.integer(0, 7) ? value : corner(feature)),
    ...[-1, 1.5, 0.1, 0.01].map((factor) => (_, value) => factor * value),
  ];
  // A hair inside the ends, which single precision could otherwise overstep.
  const accepted = ({ min, max }, value) => Math.min(max - 1e-5, Math.max(min + 1e-5, value));
  return kinds.map((kind, k) =>
    Float32Array.from(features, (feature, i) => accepted(feature, kind(feature, inputs[k % inputs.length][i]))),
  );
}

/** Each answer's mark, and its error as a share of the range of ONNX Runtime's outputs for it and the calibration. */
export async function tryWholeRange(graph, options = {}) {
  const { bytes, shape, calibration, inputs } = graph;
  const model = compiled(bytes, calibration, options);
  const all = [...inputs, ...acceptedInputs(model, graph)];
  const expected = await referenceOutputs(bytes, shape, [...all, ...calibration]);
  const usual = expected.slice(all.length).flat();
  const answers = all.map((input, k) => {
    const { output, clipped } = markedAnswer(model, input);
    const seen = [...usual, ...expected[k]];
    const gap = Math.max(...output.map((value, i) => Math.abs(value - expected[k][i])));
    return { clipped, error: gap / (Math.max(...seen) - Math.min(...seen) || 1) };
  });
  return { model, ordinary: answers.slice(0, inputs.length), unusual: answers.slice(inputs.length) };
}

/** Marking everything would pass the first check, so the marks are counted as well. */
export async function checkWholeRange(make, from, to) {
  const all = { ordinary: [], unusual: [] };
  for (let seed = from; seed < to; seed++) {
    const { ordinary, unusual } = await tryWholeRange(make(seed));
    const wrong = [...ordinary, ...unusual].filter(({ clipped, error }) => !clipped && !(error < 0.01));
    expect(wrong, `seed ${seed}`).toEqual([]);
    all.ordinary.push(...ordinary);
    all.unusual.push(...unusual);
  }
  const marked = (answers) => answers.filter(({ clipped }) => clipped).length / answers.length;
  expect(marked(all.ordinary)).toBeLessThanOrEqual(0.01);
  expect(marked(all.unusual)).toBeLessThan(0.15);
}
