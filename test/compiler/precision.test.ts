import { describe, expect, test } from "vitest";
import { largestAt } from "../../shared/model/encoding.ts";
import { answer, compiled, Net, refusal, relativeError } from "./helpers.ts";
import { referenceOutputs } from "./runtime.ts";

async function errorOf(model, bytes, shape, inputs) {
  const actual = inputs.map((input) => answer(model, input).output);
  return relativeError(actual, await referenceOutputs(bytes, [1, ...shape], inputs));
}

function perceptron(classes = 4, width = 12) {
  const net = new Net(3);
  const hidden = net.node("Relu", [net.dense(net.input([1, 6]), 6, width)]);
  const bytes = net.finish(net.dense(hidden, width, classes));
  return { bytes, calibration: net.random.samples(40, 6), inputs: net.random.samples(20, 6) };
}

describe("features a millionfold apart", () => {
  const sizes = [1e-3, 1, 1e3, 1e6, 0.02, 50];
  const centres = [0, 5, -2e3, 3e6, 1, 1990];
  const raw = (net, count) => net.random.samples(count, 6).map((row) => row.map((x, k) => centres[k] + x * sizes[k]));
  const inverse = sizes.map((size) => 1 / size);

  test.each([
    ["a Scaler", (net, x) => net.node("Scaler", [x], { offset: { floats: centres }, scale: { floats: inverse } })],
    [
      "Sub and Div",
      (net, x) => net.node("Div", [net.node("Sub", [x, net.floats([6], centres)]), net.floats([6], sizes)]),
    ],
    [
      "a first layer's own weights",
      (net, x) =>
        net.node("MatMul", [
          x,
          net.floats(
            [6, 6],
            net.random.values(36).map((w, i) => w * inverse[Math.floor(i / 6)]),
          ),
        ]),
    ],
  ])("keep their accuracy through %s", async (_, first) => {
    const net = new Net();
    const hidden = net.node("Relu", [net.dense(first(net, net.input([1, 6])), 6, 10)]);
    const bytes = net.finish(net.dense(hidden, 10, 1));
    expect(await errorOf(compiled(bytes, raw(net, 50)), bytes, [6], raw(net, 20))).toBeLessThan(0.002);
  });

  test("keep their accuracy as outputs", async () => {
    const net = new Net();
    const hidden = net.node("Relu", [net.dense(net.input([1, 4]), 4, 8)]);
    const bytes = net.finish(net.node("Mul", [net.dense(hidden, 8, 6), net.floats([6], sizes)]));
    const [model, inputs] = [compiled(bytes, net.random.samples(50, 4)), net.random.samples(20, 4)];
    const expected = await referenceOutputs(bytes, [1, 4], inputs);
    const actual = inputs.map((input) => answer(model, input).output);
    for (const k of sizes.keys()) {
      expect(relativeError(...[actual, expected].map((rows) => [rows.map((row) => row[k])]))).toBeLessThan(0.002);
    }
  });
});

describe("bits", () => {
  const { bytes, calibration, inputs } = perceptron();

  test.each([16, 17, 20, 24, 28, 31, 32])(
    "%i sets the circuits' width, and the report tells the error",
    async (bits) => {
      const model = compiled(bytes, calibration, { bits });
      expect(model.program.stages[0].circuit.bits).toBe(bits);
      expect(await errorOf(model, bytes, [6], inputs)).toBeLessThan(2 ** (3 - bits / 2) + 1e-4);
      expect(await errorOf(model, bytes, [6], calibration)).toBeCloseTo(model.report.worstError, 5);
    },
  );

  test.each([15, 33, 20.5, Number.NaN])("%d is refused", (bits) => {
    const error = refusal(() => compiled(bytes, calibration, { bits }));
    expect(error).toMatchObject({ code: "bad-usage", message: expect.stringMatching(/from 16 to 32/) });
  });

  test("a model that is useless at 16 is refused, naming the layer, and serves at 32", () => {
    const net = new Net();
    const narrow = net.node("Relu", [net.dense(net.input([1, 4]), 4, 4)]);
    // Large weights that cancel need precision that 16 bits cannot give.
    const cancelling = net.floats(
      [8, 4],
      net.random.values(16).reduce((all, w, i) => all.with(i, 300 * w).with(16 + i, -299 * w), Array(32).fill(0)),
    );
    const sum = net.node("MatMul", [net.node("Concat", [narrow, narrow], { axis: 1 }), cancelling]);
    const bytes = net.finish(net.dense(net.node("Relu", [sum]), 4, 3));
    const samples = net.random.samples(40, 4);
    const { code, message } = refusal(() => compiled(bytes, samples, { bits: 16 }));
    expect(code).toBe("bad-model");
    expect(message).toMatch(/useless at 16 bits.*use more bits/);
    expect(message).toContain(`MatMul "${sum.replace(":0", "")}"`);
    expect(compiled(bytes, samples).report.worstError).toBeLessThan(0.01);
  });

  test("an error that only a final Softmax makes large draws a warning", () => {
    const net = new Net();
    const scores = net.node("Mul", [net.dense(net.input([1, 6]), 6, 4), net.scalar(60)]);
    const samples = net.random.samples(200, 6);
    const reportOf = (output) => compiled(net.finish(output), samples, { bits: 20 }).report;
    expect(reportOf(scores).warnings).toEqual([]);
    expect(reportOf(net.node("Softmax", [scores])).warnings).toEqual([
      expect.stringMatching(/errors reach .* more bits/),
    ]);
  });

  test("a wide first layer with little fan-in gets narrower circuits at the same accuracy", async () => {
    const net = new Net();
    const wide = net.node("Relu", [net.conv(net.input([1, 1, 16, 16]), 1, 8)]);
    const bytes = net.finish(net.dense(net.node("Relu", [net.dense(net.node("Flatten", [wide]), 2048, 8)]), 8, 4));
    const model = compiled(bytes, net.random.samples(20, 256));
    expect(model.program.stages.map(({ circuit }) => circuit?.bits)).toEqual([27, 32, undefined]);
    expect(await errorOf(model, bytes, [1, 16, 16], net.random.samples(10, 256))).toBeLessThan(0.003);
  });
});

test("a model that magnifies its activation's errors gets a longer table", () => {
  const net = new Net();
  const pair = net.node("Tanh", [net.node("MatMul", [net.input([1, 1]), net.floats([1, 2], [2, 2.1])])]);
  const pieces = (second) => {
    const bytes = net.finish(net.node("MatMul", [pair, net.floats([2, 1], [1, second])]));
    const { program, report } = compiled(bytes, net.random.samples(100, 1));
    expect(report.worstError).toBeLessThan(0.005);
    return program.stages[0].circuit.pieces.length;
  };
  expect(pieces(-1)).toBeGreaterThan(2 * pieces(1));
});

describe("the input range", () => {
  const { bytes, calibration, inputs } = perceptron();
  const model = compiled(bytes, calibration);
  const { min, max } = model.program.input;

  test.each([7, -7, Number.NaN, Infinity, -Infinity])("refuses %d, naming the value and the range", (value) => {
    const { code, message } = refusal(() => answer(model, [0, 0, value, 0, 0, 0]));
    expect(code).toBe("bad-input");
    expect(message).toContain(`value 2 is ${value}, outside the range ${min} to ${max}`);
  });

  test("refuses a wrong length", () => {
    expect(refusal(() => answer(model, [0, 0])).message).toMatch(/has 2 values, and the model takes 6/);
  });

  test.each([{ inputRange: [-50, 50] }, { inputMargin: 25 }])("is widened by %j without saturating", async (option) => {
    const far = inputs.map((input) => input.map((x) => 45 * x));
    expect(await errorOf(compiled(bytes, calibration, option), bytes, [6], far)).toBeLessThan(0.002);
  });

  test.each([
    [{ inputRange: [0, 1] }, /calibration has values from .* outside the range 0 to 1/],
    [{ inputRange: [1, -1] }, /the lower one first/],
    [{ inputMargin: -1 }, /0 or more/],
    [{ calibration: [] }, /at least one sample/],
    [{ calibration: [[1, 2]] }, /sample 0 has 2 values, and the model takes 6/],
    [{ calibration: [[0, 0, 0, Number.NaN, 0, 0]] }, /value 3 of calibration sample 0 is NaN/],
  ])("refuses %j", (option, why) => {
    expect(refusal(() => compiled(bytes, calibration, option)).message).toMatch(why);
  });

  test("can come from one sample of zeros, with a warning", () => {
    expect(compiled(bytes, [new Float32Array(6)]).report.warnings).toContainEqual(
      expect.stringMatching(/only 1 sample/),
    );
  });
});

describe("label-only", () => {
  test.each([4, 300])("of %i classes gives one word, the float model's label", async (classes) => {
    const { bytes, calibration, inputs } = perceptron(classes);
    const model = compiled(bytes, calibration, { labelOnly: true });
    const labels = (await referenceOutputs(bytes, [1, 6], inputs)).map(largestAt);
    expect(new Set(labels).size).toBeGreaterThan(1);
    expect(inputs.map((input) => answer(model, input))).toMatchObject(
      labels.map((label) => ({ output: [label], label })),
    );
    expect(model.program.output).toEqual({ shape: [1], scale: 1, labelOnly: true });
  });

  test("of one Sigmoid output tells whether it is above a half", () => {
    const net = new Net();
    const bytes = net.finish(
      net.node("Sigmoid", [net.node("Gemm", [net.input([1, 1]), net.floats([1, 1], [2]), net.floats([1], [-1])])]),
    );
    const model = compiled(bytes, net.random.samples(20, 1), { labelOnly: true });
    expect([0.49, 0.51].map((x) => answer(model, [x]).label)).toEqual([0, 1]);
  });

  test("of a regression is refused", () => {
    const { bytes, calibration } = perceptron(1);
    expect(refusal(() => compiled(bytes, calibration, { labelOnly: true })).message).toMatch(/single plain output/);
  });

  test.each([1, 8])("follows from a model that ends in ArgMin, exported for a batch of %i", (batch) => {
    const net = new Net();
    const bytes = net.finish(net.node("ArgMin", [net.input([batch, 3])], { axis: 1 }));
    expect(answer(compiled(bytes, net.random.samples(20, 3)), [0.5, 0.2, -0.1])).toMatchObject({
      output: [2],
      label: 2,
    });
  });
});
