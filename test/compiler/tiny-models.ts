// Small models that between them use every kind of circuit, view and stage.
import { sizeOf } from "../../shared/base/counting.ts";
import { compiled, Net } from "./helpers.ts";

function tiny(name, shape, build, options = {}) {
  const net = new Net(name.length);
  const bytes = net.finish(build(net, net.input(["batch", ...shape])));
  const calibration = net.random.samples(24, sizeOf(shape));
  return { name, bytes, shape, calibration, options, compile: () => compiled(bytes, calibration, options) };
}

/** Each has the ONNX `bytes`, a sample's `shape`, `calibration` samples that also serve as inputs, and `compile()`. */
export const tinyModels = () => [
  tiny("residual", [2, 6, 6], (net, x) => {
    const pool = { kernel_shape: [3, 3], strides: [2, 2], pads: [1, 1, 1, 1] };
    const a = net.node("MaxPool", [net.node("Relu", [net.conv(x, 2, 3)])], pool);
    const b = net.node("Relu", [net.node("Add", [net.conv(a, 3, 3), a])]);
    const c = net.node("Relu", [net.node("Add", [net.conv(b, 3, 4), net.conv(b, 3, 4, 1)])]);
    const padded = net.node("Pad", [c, net.integers([0, 0, 0, 0, 0, 0, 1, 1])]);
    const pooled = net.node("AveragePool", [padded], { kernel_shape: [2, 2], strides: [2, 2] });
    return net.node("Softmax", [net.dense(net.node("Flatten", [pooled]), 16, 3)]);
  }),
  tiny("gated", [2, 3, 3], (net, x) => {
    const mirrored = net.node("Pad", [x, net.integers([0, 0, 1, 0, 0, 0, 0, 1])], { mode: "reflect" });
    const a = net.node("PRelu", [net.conv(mirrored, 2, 2, 3, { group: 2 }), net.uniform([2, 1, 1], 0.1, 0.4)]);
    const b = net.conv(a, 2, 2, 1);
    const gate = net.node("Sigmoid", [net.conv(net.node("GlobalAveragePool", [b]), 2, 2, 1)]);
    return net.node("Mul", [b, gate]);
  }),
  tiny("narrow label", [5], (net, x) => net.dense(net.node("Tanh", [net.dense(x, 5, 6)]), 6, 4), {
    bits: 22,
    labelOnly: true,
  }),
  tiny("many classes", [3], (net, x) => net.dense(x, 3, 260), { labelOnly: true }),
];
