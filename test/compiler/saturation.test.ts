// An accepted input is answered within 1%, or marked as clipped.
import { describe, expect, test } from "vitest";
import { encodeInput } from "../../shared/model/encoding.ts";
import { simulate } from "../../shared/model/simulate.ts";
import { built, cancelling, perceptron, relu, rowsOf, tried } from "./hard-models.ts";
import { answer, compiled } from "./helpers.ts";
import { markedAnswer } from "./whole-range.ts";

const clip = (min, max) => (net, x) => net.node("Clip", [x, net.scalar(min), net.scalar(max)]);
const pooled = (net, x) => {
  const image = net.node("Reshape", [
    net.node("Concat", [x, net.node("Neg", [x])], { axis: 1 }),
    net.integers([1, 2, 2]),
  ]);
  return net.node("Flatten", [net.node("MaxPool", [net.node("Softplus", [image])], { kernel_shape: [2] })]);
};

const SATURATING = {
  "a ReLU": relu,
  "a clip whose bound calibration never neared": clip(0, 70),
  "a clip with no lower bound": clip(-1e30, 0.5),
  "a PRelu": (net, x) => net.node("PRelu", [x, net.floats([1], [0.3])]),
  "a table": (net, x) => net.node("Elu", [x]),
  "a table that levels off slowly": (net, x) => net.node("Asinh", [x]),
  "a table after a max pool": pooled,
  "a product": (net, x) => net.node("Mul", [x, net.dense(x, 2, 2)]),
};

describe.each(Object.entries(SATURATING))("%s", (_, activate) => {
  const model = cancelling(activate);

  test("is right or marked, however far it is driven", async () => {
    const { answers, marked } = await tried(model, model.calibration, model.inputs);
    for (const { output, expected } of answers.filter(({ clipped }) => !clipped)) {
      const size = Math.max(1, ...expected.map(Math.abs));
      for (const [i, value] of output.entries()) expect(Math.abs(value - expected[i]) / size).toBeLessThan(0.01);
    }
    expect(marked).toBeGreaterThan(0);
    expect(answers.slice(-14).filter(({ clipped }) => clipped)).toEqual([]);
  });

  test("computes the simulator's mark in circuits, as one bit, and the same answer beside it", () => {
    const [plain, marking] = [{}, { reportClipping: true }].map((more) =>
      compiled(model.bytes, model.calibration, more),
    );
    for (const input of model.inputs) {
      const { output, clipped } = markedAnswer(plain, input);
      expect(simulate(marking, encodeInput(marking.program.input, input)).at(-1)).toBe(Number(clipped));
      expect(answer(marking, input)).toEqual({ ...answer(plain, input), output, ...(clipped && { clipped }) });
    }
    expect([plain, marking].map(({ program }) => program.version)).toEqual([1, 2]);
  });
});

test.each([
  ["Tanh", (net, x) => net.node("Tanh", [x])],
  ["ReLU6", (net, x) => clip(0, 6)(net, net.node("Mul", [x, net.scalar(8)]))],
])("%s levels off by itself, so nothing is marked", async (_, activate) => {
  const model = cancelling(activate);
  const { marked, worstUnmarked } = await tried(model, model.calibration, model.inputs);
  expect(marked).toBe(0);
  expect(worstUnmarked).toBeLessThan(0.01);
});

test("the low end of a table is marked too", async () => {
  const model = built(2, (net, x) => net.dense(net.node("Reciprocal", [x]), 2, 1));
  const inputs = [0.9, 0.1, 1e-3, 1e-4, -0.2].map((value) => [value, 1]);
  const { answers } = await tried(model, model.random.samples(40, 2, 0.5, 2), inputs);
  expect(answers.map(({ clipped }) => clipped)).toEqual([false, false, true, true, true]);
  expect(answers[1].output[0] / answers[1].expected[0]).toBeCloseTo(1, 2);
});

test("a label-only answer can carry the mark", () => {
  const { bytes, calibration, inputs } = cancelling(relu, 3);
  const model = compiled(bytes, calibration, { labelOnly: true, reportClipping: true });
  const [far, near] = [inputs[0], inputs.at(-1)].map((input) => answer(model, input));
  expect([far.clipped, near.clipped]).toEqual([true, undefined]);
  expect(near.output).toEqual([answer(compiled(bytes, calibration), inputs.at(-1)).label]);
});

describe("spare bits become headroom", () => {
  test("for the anomalies that an autoencoder's error is meant to score", async () => {
    const model = built(16, (net, x) => {
      const usual = net.node("Sigmoid", [net.node("Mul", [perceptron(net, x, 16, 16), net.scalar(0.05)])]);
      return net.node("ReduceMean", [net.node("Pow", [net.node("Sub", [usual, x]), net.scalar(2)])], { axes: [1] });
    });
    const { samples, between } = model.random;
    const calibration = samples(60, 16, 0.42, 0.58).map((row, k) => row.with(k % 16, k % 2 ? 0.3 : 0.7));
    const anomalies = rowsOf(20, () => Array.from({ length: 16 }, () => between(0.11, 0.89)));
    const { marked, worstUnmarked } = await tried(model, calibration, anomalies);
    expect(marked).toBe(0);
    expect(worstUnmarked).toBeLessThan(0.01);
  });

  test("for a rare flag that calibration never set, which is named", async () => {
    const model = built(5, (net, x) =>
      perceptron(net, net.node("Div", [x, net.floats([5], [1, 1, 1, 1, 0.04])]), 5, 1),
    );
    const rows = (count, flag) => model.random.samples(count, 5).map((row) => row.with(4, flag));
    const presentation = { features: ["a", "b", "c", "d", "rare"] };
    const { marked, worstUnmarked, warnings } = await tried(model, rows(60, 0), rows(20, 1), { presentation });
    expect(marked).toBe(0);
    expect(worstUnmarked).toBeLessThan(0.01);
    expect(warnings).toEqual([expect.stringMatching(/never varied.*: "rare"\.$/)]);
  });
});
