// Seeded random image networks: branches, pools, activations and layout changes in any order.
import { sizeOf } from "../../shared/base/counting.ts";
import { Net } from "./helpers.ts";

const ACTIVATIONS = [
  ...["Relu", "Relu", "Sigmoid", "Tanh", "Elu", "Softplus", "HardSigmoid", "HardSwish", "LeakyRelu", "Abs"].map(
    (op) => (net, x) => net.node(op, [x]),
  ),
  (net, x) => net.node("Clip", [x, net.scalar(net.random.pick([0, -1, -1e30])), net.scalar(net.random.pick([1, 6]))]),
  (net, x) => net.node("Mul", [x, net.node("Sigmoid", [x])]),
  (net, x) => {
    const bell = net.node("Add", [net.node("Erf", [net.node("Div", [x, net.scalar(Math.SQRT2)])]), net.scalar(1)]);
    return net.node("Mul", [net.node("Mul", [x, bell]), net.scalar(0.5)]);
  },
];

const activate = (net, x) => net.random.pick(ACTIVATIONS)(net, x);
const branch = (net, { x, c }) =>
  net.random.pick([() => x, () => net.conv(x, c, c, 1), () => activate(net, net.conv(x, c, c))])();

function pool(net, t, op, extra) {
  const { integer } = net.random;
  const [kernel, stride, ceil] = [integer(2, 3), integer(1, 2), integer(0, 1)];
  if (Math.min(t.h, t.w) < 4) return {};
  const pad = integer(0, kernel - 2);
  const after = (length) => 1 + (ceil ? Math.ceil : Math.floor)((length + 2 * pad - kernel) / stride);
  const window = { kernel_shape: [kernel, kernel], strides: [stride, stride], pads: Array(4).fill(pad) };
  return { x: net.node(op, [t.x], { ...window, ceil_mode: ceil, ...extra(ceil) }), h: after(t.h), w: after(t.w) };
}

/** Each takes a tensor `x` of `c` channels, `h` rows and `w` columns, and returns what changes. */
const STEPS = [
  (net, { x }) => ({ x: activate(net, x) }),
  (net, { x, c }) => ({ x: activate(net, net.conv(x, c, 4)), c: 4 }),
  (net, { x, c }) => ({ x: net.conv(x, c, 3, 1), c: 3 }),
  (net, { x, c }) => ({ x: net.conv(x, c, 2 * c, 3, { group: c, dilations: [2, 1], pads: [2, 0, 2, 2] }), c: 2 * c }),
  (net, { x, c, h, w }) => ({
    x: net.conv(x, c, c, net.random.integer(2, 3), {
      strides: [2, 2],
      auto_pad: net.random.pick(["SAME_UPPER", "SAME_LOWER"]),
    }),
    h: Math.ceil(h / 2),
    w: Math.ceil(w / 2),
  }),
  (net, { x, c }) => ({ x: net.batchNorm(x, c) }),
  (net, { x, c }) => ({ x: net.node("PRelu", [x, net.uniform([net.random.pick([1, c]), 1, 1], -0.2, 0.5)]) }),
  (net, { x, h, w }) => ({
    x: net.node(net.random.pick(["Add", "Sub", "Mul", "Div", "Max"]), [x, net.uniform([h, w], 0.4, 1.4)]),
  }),
  (net, t) => pool(net, t, "MaxPool", () => ({})),
  (net, t) => pool(net, t, "AveragePool", (ceil) => ({ count_include_pad: ceil ? 0 : net.random.integer(0, 1) })),
  (net, t) => ({ x: net.node("Add", [net.conv(t.x, t.c, t.c), branch(net, t)]) }),
  (net, t) => ({
    x: net.node(net.random.pick(["Sub", "Mul", "Max", "Min"]), [
      branch(net, t),
      activate(net, net.conv(t.x, t.c, t.c)),
    ]),
  }),
  (net, t) => ({ x: net.node("Concat", [branch(net, t), branch(net, t)], { axis: 1 }), c: 2 * t.c }),
  (net, { x, c }) => {
    const gate = net.conv(net.node("GlobalAveragePool", [x]), c, c, 1);
    return { x: net.node("Mul", [x, net.node("Sigmoid", [gate])]) };
  },
  (net, { x, c, h, w }) => ({ x: net.node("Transpose", [x], { perm: [0, 3, 1, 2] }), c: w, h: c, w: h }),
  (net, { x, w }) => ({ x: net.node("MatMul", [x, net.weights([w, 5])]), w: 5 }),
  (net, { x, c, h, w }) => {
    const mode = Math.min(h, w) > 1 ? net.random.pick(["constant", "reflect", "edge"]) : "constant";
    const value = net.scalar(net.random.pick([0, 0.5]));
    return { x: net.node("Pad", [x, net.integers([0, 0, 1, 0, 0, 0, 0, 1]), value], { mode }), c, h: h + 1, w: w + 1 };
  },
  (net, { x, w }) => ({
    x: net.node("Slice", [x, ...[-1, -100, 3, -2].map((value) => net.integers([value]))]),
    w: Math.ceil(w / 2),
  }),
];

export function randomGraph(seed) {
  const net = new Net(seed);
  const { integer, pick } = net.random;
  const shape = [1, integer(1, 3), integer(5, 8), integer(5, 8)];
  let t = { x: net.input(shape), c: shape[1], h: shape[2], w: shape[3] };
  for (let steps = integer(2, 7); steps > 0; steps--) t = { ...t, ...pick(STEPS)(net, t) };
  const output = integer(0, 1) ? t.x : net.dense(net.node("Flatten", [t.x]), t.c * t.h * t.w, 6);
  const [min, max] = pick([
    [-1, 1],
    [0, 1],
    [-2, 3],
    [1, 2],
  ]);
  const samples = (count) => net.random.samples(count, sizeOf(shape), min, max);
  return { bytes: net.finish(output), shape, calibration: samples(20), inputs: samples(4), random: net.random };
}
