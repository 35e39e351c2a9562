import { expect, test } from "vitest";
import { loadModel } from "../../compiler/compile.ts";
import { MAX_FILE_BYTES, MAX_NODES } from "../../compiler/limits.ts";
import { ELEMENT } from "../../compiler/onnx/schema.ts";
import { PrivateMdiError } from "../../shared/base/errors.ts";
import { compiled, edited, Net, refusal, seeded } from "./helpers.ts";
import { tinyModels } from "./tiny-models.ts";

function built(shape, build) {
  const net = new Net();
  return net.finish(build(net, net.input(shape)));
}

test("an unsupported node that no output needs is ignored", () => {
  const bytes = built([1, 4], (net, x) => [net.node("LRN", [x]), net.node("Relu", [x])][1]);
  expect(loadModel(bytes).outputShape).toEqual([4]);
});

const [{ bytes: sound, calibration }] = tinyModels();

test("a file cut short anywhere is refused", () => {
  for (let length = 0; length < sound.length; length += 7) {
    const error = refusal(() => loadModel(sound.subarray(0, length)));
    expect(error).toMatchObject({ code: "bad-model", message: expect.stringMatching(/truncated, damaged/) });
  }
});

test("a damaged file compiles or is refused, and never crashes the compiler", () => {
  const random = seeded(5);
  const errors = Array.from({ length: 400 }).flatMap(() => {
    const damaged = Uint8Array.from(sound).with(random.integer(0, sound.length - 1), random.integer(0, 255));
    try {
      compiled(damaged, calibration.slice(0, 2));
      return [];
    } catch (error) {
      return [error];
    }
  });
  expect(errors.length).toBeGreaterThan(50);
  expect(errors.filter((error) => !(error instanceof PrivateMdiError))).toEqual([]);
});

const twice = built([1, 4], (net, x) => net.node("Tanh", [net.node("Relu", [x])]));
const utf8 = (text) => new TextEncoder().encode(text);

test.each([
  ["a cycle", edited(twice, ({ graph: { nodes } }) => nodes[0].inputs.push(nodes[1].outputs[0])), /has a cycle/],
  ["a name that nothing computes", edited(twice, ({ graph }) => graph.nodes.shift()), /which nothing computes/],
  ["a Git LFS pointer", utf8("version https://git-lfs.github.com/spec/v1"), /git lfs pull/],
  ["a PyTorch checkpoint", utf8("PK\x03\x04"), /torch.onnx.export/],
  [
    "a NaN weight",
    built([1, 1], (net, x) => net.node("MatMul", [x, net.floats([1, 1], [Number.NaN])])),
    /weight is NaN/,
  ],
  ["weights that do not fit", built([1, 4], (net, x) => net.dense(x, 5, 2)), /5 inputs do not fit a \[1, 4\]/],
  ["a tensor shorter than its shape", built([1, 4], (net, x) => net.node("Add", [x, net.floats([4], [1])])), /holds 1/],
  [
    "a division of integers",
    built([1, 4], (net, x) => net.node("Div", [net.node("Cast", [x], { to: ELEMENT.int64 }), net.integers([3])])),
    /divides integers/,
  ],
])("%s is refused", (_, bytes, why) => {
  expect(refusal(() => loadModel(bytes))).toMatchObject({ code: "bad-model", message: expect.stringMatching(why) });
});

const chain = (net, x) => Array.from({ length: MAX_NODES + 1 }).reduce((y) => net.node("Identity", [y]), x);

test.each([
  ["file", () => new Uint8Array(MAX_FILE_BYTES + 1)],
  ["input", () => built([1, 3, 2000, 2000], (net, x) => net.node("Relu", [x]))],
  ["number of nodes", () => built([1, 4], chain)],
  ["declared tensor", () => built([1, 4], (net, x) => net.node("Add", [x, net.floats([1e6, 1e6], [])]))],
  [
    "folded constant",
    () => built([1, 4], (net, x) => net.node("Add", [x, net.node("ConstantOfShape", [net.integers([1e6, 1e6])])])),
  ],
  ["padding", () => built([1, 1, 4, 4], (net, x) => net.conv(x, 1, 1, 3, { pads: Array(4).fill(1e6) }))],
  [
    "nesting of functions",
    () =>
      edited(twice, (model) => {
        const nodes = [{ op: "Relu", inputs: ["x"], outputs: ["y"] }];
        model.functions = [{ name: "Relu", inputs: ["x"], outputs: ["y"], nodes }];
      }),
  ],
])("an oversized %s is refused with its limit", (_, make) => {
  const error = refusal(() => loadModel(make()));
  expect(error).toMatchObject({ code: "over-limit", message: expect.stringMatching(/the limit is \d+/) });
});

test("a layer that gives infinity on the calibration data is named", () => {
  const bytes = built([1, 2], (net, x) => net.dense(net.node("Log", [x]), 2, 2));
  expect(refusal(() => compiled(bytes, [[0, 1]])).message).toMatch(/Log "Log_1" gives NaN or infinity/);
});
