// Quantised files against ONNX Runtime, in each form that its quantiser writes.
import { describe, expect, test } from "vitest";
import { sizeOf } from "../../shared/base/counting.ts";
import { built, relu, tried } from "./hard-models.ts";
import { edited } from "./helpers.ts";

const [UINT8, INT8, INT32] = [2, 3, 6];
const whole = (net, type, shape, most) =>
  net.tensor(shape, { type, int32s: Array.from({ length: sizeOf(shape) }, () => net.random.integer(-most, most)) });
const grid = (net, scale, zero, type = UINT8) => [net.scalar(scale), net.tensor([], { type, int32s: [zero] })];
const quantise = (net, x, levels) => net.node("QuantizeLinear", [x, ...levels]);
const dequantise = (net, q, levels) => net.node("DequantizeLinear", [q, ...levels]);
const rounded = (net, x, levels) => dequantise(net, quantise(net, x, levels), levels);
const image = (net, x) => net.node("Reshape", [x, net.integers([1, 2, 4, 4])]);
const weights = (net, shape, scales = []) => [
  whole(net, INT8, shape, 127),
  net.uniform(scales, 0.003, 0.005),
  net.tensor(scales, { type: INT8, int32s: Array(sizeOf(scales)).fill(0) }),
];

/** ONNX Runtime's own operators are in a domain of their own. */
const inRuntimeDomain = (bytes) =>
  edited(bytes, ({ graph, opsets }) => {
    const own = /^(QGemm|QLinear(?!Conv|MatMul)|MatMulIntegerToFloat|DynamicQuantizeMatMul)/;
    for (const node of graph.nodes) if (own.test(node.op)) node.domain = "com.microsoft";
    opsets.push({ domain: "com.microsoft", version: 1 });
  });

async function against(build) {
  const model = built(32, build, 21);
  const [calibration, inputs] = [40, 40].map((count) => model.random.samples(count, 32));
  const result = await tried({ ...model, bytes: inRuntimeDomain(model.bytes) }, calibration, inputs);
  const gaps = result.answers.map(({ output, expected }) =>
    Math.max(...output.map((y, i) => Math.abs(y - expected[i]))),
  );
  expect(result.marked).toBe(0);
  return { ...result, gaps };
}

describe("QDQ activations are rounded as the file says", () => {
  const network = (activate) => (net, x) =>
    net.dense(activate(net, net.dense(activate(net, net.dense(x, 32, 8)), 8, 8)), 8, 3);
  const cut = (net, x, max) => net.node("Clip", [x, net.scalar(0), net.scalar(max)]);

  test.each([
    ["16 levels", (net, x) => rounded(net, cut(net, x, 1.5), grid(net, 0.1, 0))],
    ["11 levels", (net, x) => rounded(net, cut(net, x, 2), grid(net, 0.2, 0))],
    ["signed levels with a zero point", (net, x) => rounded(net, x, grid(net, 0.3, -125, INT8))],
    ["levels before a ReLU", (net, x) => relu(net, rounded(net, x, grid(net, 0.25, 128)))],
    ["a scale for each channel", (net, x) => rounded(net, x, [net.uniform([8], 0.1, 0.3), whole(net, INT8, [8], 9)])],
  ])("to %s", async (_, activate) => {
    const { answers } = await against(network(activate));
    // A value that is halfway between two levels, to five digits, may go the other way.
    expect(answers.filter(({ error }) => error > 3e-4).length).toBeLessThanOrEqual(2);
  });

  test("to 16 bits, as closely as the circuits can", async () => {
    const { worstUnmarked } = await against(network((net, x) => rounded(net, x, grid(net, 1e-4, 0, 5))));
    expect(worstUnmarked).toBeLessThan(0.001);
  });

  test("once, where a pool or a reshape is quantised again on the same levels", async () => {
    const { model, gaps } = await against((net, x) => {
      const levels = grid(net, 0.05, 100);
      const pool = net.node("MaxPool", [rounded(net, net.conv(image(net, x), 2, 3), levels)], { kernel_shape: [2, 2] });
      return rounded(net, net.node("Flatten", [rounded(net, pool, levels)]), levels);
    });
    expect(model.program.stages.filter(({ circuit }) => circuit)).toHaveLength(2);
    expect(Math.max(...gaps)).toBeLessThan(0.051);
  });
});

describe("integer operators are within two steps", () => {
  const STEP = 0.02;
  const from = (net, x) => [quantise(net, x, grid(net, 0.008, 128)), ...grid(net, 0.008, 128)];
  /** Gives its result with that result's scale and zero point, as the next operator takes them. */
  const step = (net, op, operands, attributes = {}, after = []) => {
    const levels = grid(net, STEP, 120);
    return [net.node(op, [...operands, ...levels, ...after], attributes), ...levels];
  };
  const conv = (net, x) =>
    step(
      net,
      "QLinearConv",
      [...from(net, image(net, x)), ...weights(net, [3, 2, 3, 3], [3])],
      { pads: [1, 1, 1, 1] },
      [whole(net, INT32, [3], 9000)],
    );
  const product = (net, x) => step(net, "QLinearMatMul", [...from(net, x), ...weights(net, [32, 5])]);
  const MODELS = {
    QLinearConv: conv,
    QLinearMatMul: product,
    QGemm: (net, x) =>
      step(net, "QGemm", [...from(net, x), ...weights(net, [5, 32], [5]), whole(net, INT32, [5], 9000)], { transB: 1 }),
    QLinearAdd: (net, x) => step(net, "QLinearAdd", [...product(net, x), ...product(net, x)]),
    QLinearMul: (net, x) => step(net, "QLinearMul", [...product(net, x), ...product(net, x)]),
    QLinearSigmoid: (net, x) => step(net, "QLinearSigmoid", product(net, x)),
    QLinearLeakyRelu: (net, x) => step(net, "QLinearLeakyRelu", product(net, x), { alpha: 0.3 }),
    QLinearSoftmax: (net, x) => {
      const levels = grid(net, 1 / 256, 0);
      return [net.node("QLinearSoftmax", [...product(net, x), ...levels], { axis: -1, opset: 13 }), ...levels];
    },
    QLinearAveragePool: (net, x) => step(net, "QLinearAveragePool", conv(net, x), { kernel_shape: [3, 3] }),
    QLinearGlobalAveragePool: (net, x) => step(net, "QLinearGlobalAveragePool", conv(net, x), { channels_last: 1 }),
    QLinearConcat: (net, x) => {
      const levels = grid(net, STEP, 120);
      return [net.node("QLinearConcat", [...levels, ...product(net, x), ...from(net, x)], { axis: 1 }), ...levels];
    },
    "MaxPool on integers": (net, x) => {
      const [q, ...levels] = conv(net, x);
      return [net.node("MaxPool", [q], { kernel_shape: [2, 2] }), ...levels];
    },
  };

  test.each(Object.keys(MODELS))("%s", async (name) => {
    const { gaps, model } = await against((net, x) => net.node("DequantizeLinear", MODELS[name](net, x)));
    expect(Math.max(...gaps)).toBeLessThan(2.1 * STEP);
    expect(model.program.version).toBe(1);
  });
});

describe("dynamic quantisation is left out, and the report says what that changes", () => {
  const dynamic = (net, x) => net.nodeWithOutputs(3, "DynamicQuantizeLinear", [x]);
  const viaIntegers = (op, shape, attributes) => (net, x) => {
    const [[q, scale, zero], [w, size, middle]] = [dynamic(net, x), weights(net, shape)];
    const sums = net.node("Cast", [net.node(op, [q, w, zero, middle], attributes)], { to: 1 });
    return net.node("Mul", [sums, net.node("Mul", [scale, size])]);
  };
  const LAYERS = {
    MatMulInteger: viaIntegers("MatMulInteger", [32, 32]),
    ConvInteger: (net, x) =>
      net.node("Flatten", [viaIntegers("ConvInteger", [2, 2, 3, 3], { pads: [1, 1, 1, 1] })(net, image(net, x))]),
    DynamicQuantizeMatMul: (net, x) =>
      net.node("DynamicQuantizeMatMul", [x, ...weights(net, [32, 32], [32]), net.uniform([32])]),
    MatMulIntegerToFloat: (net, x) => {
      const [[q, scale, zero], [w, size, middle]] = [dynamic(net, x), weights(net, [32, 32])];
      return net.node("MatMulIntegerToFloat", [q, w, scale, size, zero, middle, net.uniform([32])]);
    },
  };

  test.each(Object.keys(LAYERS))("%s", async (name) => {
    const { model, worstUnmarked } = await against((net, x) => LAYERS[name](net, relu(net, LAYERS[name](net, x))));
    expect(model.program.stages).toHaveLength(2);
    expect(worstUnmarked).toBeLessThan(0.01);
    expect(model.report.worstError / worstUnmarked).toBeGreaterThan(0.5);
    expect(model.report.worstError / worstUnmarked).toBeLessThan(2);
  });

  test("a file that gives out the integers themselves is refused", async () => {
    const raw = against((net, x) => net.node("Cast", [dynamic(net, x)[0]], { to: 1 }));
    await expect(raw).rejects.toThrow(/useless once its dynamic quantisation is left out/);
  });
});
