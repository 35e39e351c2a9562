import { expect, test } from "vitest";
import { loadModel } from "../../compiler/compile.ts";
import { ELEMENT } from "../../compiler/onnx/schema.ts";
import { edited, Net, refusal } from "./helpers.ts";

function built(shape, build) {
  const net = new Net();
  return net.finish(build(net, net.input(shape)));
}

function expectLines(bytes, lines, code = "bad-model") {
  const error = refusal(() => loadModel(bytes));
  expect(error.code).toBe(code);
  expect(error.message.split("\n").slice(1)).toEqual(lines.map((line) => expect.stringMatching(line)));
  return error.message;
}

test("every obstacle is named at once, each with a way forward", () => {
  const bytes = built([1, 2, 4, 4], (net, x) => {
    const filtered = net.node("Conv", [x, net.node("Relu", [x])]);
    const volume = net.node("MaxPool", [net.node("LRN", [filtered])], { kernel_shape: [2, 2, 2] });
    return net.node("Frobnicate", [net.node("NonZero", [net.node("Twiddle", [volume])])]);
  });
  expectLines(bytes, [
    /Conv "Conv_2": its weights are computed from the input; use stored weights/,
    /LRN "LRN_3": not supported; train with BatchNormalization/,
    /MaxPool "MaxPool_4": it is 3-D; use 1-D or 2-D/,
    /Twiddle, Frobnicate \(2 nodes, first "Twiddle_5"\): .*; replace it with operators from docs\/models.md/,
    /NonZero "NonZero_6": .*would give the input away, so end the model before it/,
  ]);
});

test("many nodes with long names, which fail alike at different sizes, take one short line", () => {
  const bytes = built([1, 4], (net, x) =>
    net.node(
      "Concat",
      Array.from({ length: 90 }, (_, k) => net.dense(x, 5 + k, 2)),
      { axis: 1 },
    ),
  );
  const named = edited(bytes, ({ graph }) => {
    for (const node of graph.nodes) node.name = `${"/encoder/block".repeat(20)}/${node.name}`;
  });
  const lines = [
    /^ {2}Gemm \(90 nodes, first "\.\.\..*block\/Gemm_3"\): weights for 5 inputs/,
    /^docs\/models.md lists/,
  ];
  expect(expectLines(named, lines).length).toBeLessThan(300);
});

test("nodes behind a refused one are checked too, where its shape is known", () => {
  const bytes = built([1, 2, 4, 4], (net, x) => {
    const resized = net.node("Resize", [net.node("LRN", [x]), "", net.floats([4], [1, 1, 2, 2])], { mode: "cubic" });
    return net.node("Clip", [resized, resized]);
  });
  const lines = [/LRN/, /Resize .*only nearest and linear/];
  expect(refusal(() => loadModel(bytes)).message).not.toMatch(/Clip/);
  const noted = edited(bytes, ({ graph }) => {
    const dims = [{ name: "batch" }, { size: 2 }, { size: 8 }, { size: 8 }];
    graph.values = [{ name: graph.nodes[1].outputs[0], type: { tensor: { element: ELEMENT.float, shape: { dims } } } }];
  });
  expectLines(noted, [...lines, /Clip .*its bounds depend on the input; use Min and Max/]);
});

test("a branch or a size that the input chooses is refused in those words", () => {
  const bytes = built([1, 2], (net, x) => {
    const branch = () => net.body(() => [net.node("Relu", [x])]);
    const chosen = net.node("If", [x], { then_branch: branch(), else_branch: branch() });
    return net.node("Add", [chosen, net.node("Tile", [x, x])]);
  });
  expectLines(bytes, [/If .*which branch runs depends on the input; compute both/, /Tile .*; pad to a fixed size/]);
});

const looping = (rounds, step) =>
  built([1, 2], (net, x) => {
    const body = net.body(() => {
      const [, again, state] = [net.input([], ELEMENT.int64), net.input([], ELEMENT.bool), net.input([1, 2])];
      return [again, step(net, state)];
    });
    return net.node("Loop", [rounds ? net.integers([rounds], []) : "", "", x], { body });
  });

test("an obstacle inside a loop is named once", () => {
  expectLines(
    looping(50, (net, state) => net.node("LRN", [state])),
    [/^ {2}LRN "LRN_\d+": not supported/],
  );
});

test("a loop that never ends is refused", () => {
  expectLines(
    looping(0, (_, state) => state),
    [/Loop .*the limit is 20000; each round of a loop counts/],
    "over-limit",
  );
});

test("a sequence that is too long, or attention that is too large, is refused with what would help", () => {
  const bytes = built([300, 1, 16], (net, x) => {
    const y = net.node("LSTM", [x, net.uniform([1, 8, 16]), net.uniform([1, 8, 2])], { hidden_size: 2 });
    return net.node("Add", [y, net.node("Einsum", [x, x], { equation: "ibd,jbd->ij" })]);
  });
  const lines = [/LSTM .*sequence is 300, and the limit is 204; shorten/, /Einsum .*1440000.*; use fewer tokens/];
  expectLines(bytes, lines, "over-limit");
});
