import { expect, test } from "vitest";
import { sizeOf } from "../../shared/base/counting.ts";
import { EXPORTS } from "./exports.ts";
import { answer, compiled, Net, relativeError } from "./helpers.ts";
import { referenceOutputs } from "./runtime.ts";
import { WITHOUT_CONFORMANCE_CASE } from "./single-operators.ts";

async function checkAgainstRuntime({ shape = [4], opset, range = [-1, 1], build, finish }) {
  const net = new Net(7, opset);
  const outputs = [build(net, net.input(["batch", ...shape]))].flat();
  const [calibration, inputs] = [48, 8].map((count) => net.random.samples(count, sizeOf(shape), ...range));
  const expected = await referenceOutputs(net.finish(...outputs), [1, ...shape], inputs);
  const model = compiled(finish ? net.finish(finish(net, ...outputs)) : net.finish(...outputs), calibration);
  const actual = inputs.map((input) => answer(model, input).output);
  expect(relativeError(actual, expected)).toBeLessThan(0.01);
  return model.report;
}

test.each(EXPORTS)("$name agrees with ONNX Runtime", async (graph) => {
  const { classes, warnings } = await checkAgainstRuntime(graph);
  expect(classes).toEqual(graph.classes);
  expect(warnings).toEqual(graph.warning ? [expect.stringMatching(graph.warning)] : []);
});

test.each(Object.entries(WITHOUT_CONFORMANCE_CASE))("%s agrees with ONNX Runtime", async (_, graph) => {
  await checkAgainstRuntime(graph);
});

test("an activation spelled as several nodes costs one circuit, with the max pool before it", () => {
  const net = new Net();
  const pooled = net.node("MaxPool", [net.conv(net.input([1, 1, 4, 4]), 1, 2)], { kernel_shape: [2, 2] });
  const silu = net.node("Mul", [pooled, net.node("Sigmoid", [pooled])]);
  const { program } = compiled(net.finish(net.conv(silu, 2, 1)), net.random.samples(20, 16));
  expect(program.stages.map(({ circuit }) => circuit && [circuit.kind, circuit.taps])).toEqual([
    ["curve", 4],
    undefined,
  ]);
});

test("a max pool joins the Relu before it, also across the transposes of a channels-last model", () => {
  const net = new Net();
  const turn = (x, ...perm) => net.node("Transpose", [x], { perm });
  const relu = net.node("Relu", [turn(net.conv(net.input([1, 1, 4, 4]), 1, 2), 0, 2, 3, 1)]);
  const pooled = net.node("MaxPool", [turn(relu, 0, 3, 1, 2)], { kernel_shape: [2, 2], strides: [2, 2] });
  const { program } = compiled(net.finish(net.conv(pooled, 2, 1)), net.random.samples(20, 16));
  expect(program.stages.map(({ circuit }) => circuit && [circuit.kind, circuit.taps])).toEqual([
    ["relu", 4],
    undefined,
  ]);
});
