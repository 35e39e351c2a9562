// Graphs spelled as the exporters spell them. Each has a sample's shape and builds on an input with an open batch axis.
const ints = (net, ...values) => net.integers(values);
const FLOAT = { to: 1 };
const INT64 = { to: 7 };

/** PyTorch's `x.view(x.size(0), -1)`. */
function view(net, x) {
  const batch = net.node("Gather", [net.node("Shape", [x]), net.integers([0], [])]);
  const shape = net.node("Concat", [net.node("Unsqueeze", [batch, ints(net, 0)]), ints(net, -1)], { axis: 0 });
  return net.node("Reshape", [x, shape]);
}

function invertedResidual(net, x, activate, gate) {
  const wide = activate(net.conv(activate(net.conv(x, 4, 12, 1)), 12, 12, 3, { group: 12 }));
  const squeezed = net.node("Relu", [net.conv(net.node("GlobalAveragePool", [wide]), 12, 3, 1)]);
  const excited = net.node("Mul", [gate(net.conv(squeezed, 3, 12, 1)), wide]);
  return net.node("Add", [x, net.conv(excited, 12, 4, 1)]);
}

function mobile(net, x, activate, gate) {
  const stem = activate(net.conv(x, 3, 4, 3, { strides: [2, 2] }));
  const body = invertedResidual(net, invertedResidual(net, stem, activate, gate), activate, gate);
  return net.dense(net.node("Dropout", [view(net, net.node("GlobalAveragePool", [body]))]), 4, 5);
}

const turn = (net, x, ...perm) => net.node("Transpose", [x], { perm });
const kerasDense = (net, x, inputs, outputs) =>
  net.node("Add", [net.node("MatMul", [x, net.uniform([inputs, outputs], -0.4, 0.4)]), net.uniform([outputs])]);

/** The label and the probabilities that end a classifier from skl2onnx. */
function withLabel(net, probabilities, classes) {
  const index = net.node("ArgMax", [probabilities], { axis: 1 });
  const label = net.node("ArrayFeatureExtractor", [net.tensor([classes.length], { type: 6, int32s: classes }), index]);
  return [
    net.node("Cast", [net.node("Reshape", [label, ints(net, -1)])], INT64),
    net.node("Identity", [probabilities]),
  ];
}

const hidden = (net, x) => net.node("Relu", [kerasDense(net, net.node("Cast", [x], FLOAT), 5, 8)]);

export const EXPORTS = [
  {
    name: "PyTorch MobileNetV3 blocks",
    shape: [3, 8, 8],
    build(net, x) {
      const gate = (y) => net.node("HardSigmoid", [y], { alpha: 1 / 6 });
      return mobile(net, x, (y) => net.node("Mul", [y, gate(y)]), gate);
    },
  },
  {
    name: "PyTorch EfficientNet blocks",
    shape: [3, 8, 8],
    build(net, x) {
      const gate = (y) => net.node("Sigmoid", [y]);
      return mobile(net, x, (y) => net.node("Mul", [y, gate(y)]), gate);
    },
  },
  {
    name: "PyTorch 1-D network with a tanh GELU",
    shape: [2, 20],
    build(net, x) {
      const a = net.node("Conv", [x, net.weights([4, 2, 3]), net.uniform([4])], { dilations: [2], pads: [4, 0] });
      const cubic = net.node("Mul", [net.scalar(0.044715), net.node("Pow", [a, net.scalar(3)])]);
      const bend = net.node("Tanh", [net.node("Mul", [net.scalar(0.79788), net.node("Add", [a, cubic])])]);
      const b = net.node("Mul", [net.scalar(0.5), net.node("Mul", [a, net.node("Add", [net.scalar(1), bend])])]);
      const pooled = net.node("MaxPool", [b], { kernel_shape: [3], strides: [2], ceil_mode: 1 });
      return net.node("LogSoftmax", [net.dense(view(net, pooled), 40, 3)], { axis: 1 });
    },
  },
  {
    name: "PyTorch channel shuffle at opset 18",
    shape: [4, 4, 4],
    opset: 18,
    build(net, x) {
      const [kept, changed] = net.nodeWithOutputs(2, "Split", [net.conv(x, 4, 8)], { axis: 1, num_outputs: 2 });
      const both = net.node("Concat", [kept, net.node("Relu", [net.conv(changed, 4, 4)])], { axis: 1 });
      const shuffled = turn(net, net.node("Reshape", [both, ints(net, -1, 2, 4, 4, 4)]), 0, 2, 1, 3, 4);
      const image = net.node("Reshape", [shuffled, ints(net, 0, 8, 4, 4)]);
      return net.dense(net.node("ReduceMean", [image, ints(net, -1, -2)], { keepdims: 0 }), 8, 3);
    },
  },
  {
    name: "tf2onnx image network on raw pixels",
    shape: [9, 9, 3],
    range: [0, 255],
    build(net, x) {
      const scaled = net.node("Add", [net.node("Mul", [x, net.scalar(1 / 127.5)]), net.scalar(-1)]);
      const a = net.conv(turn(net, scaled, 0, 3, 1, 2), 3, 4, 3, { strides: [2, 2], pads: [0, 0, 1, 1] });
      const relu6 = turn(net, net.node("Clip", [a, net.scalar(0), net.scalar(6)]), 0, 2, 3, 1);
      const normed = net.node("Add", [net.node("Mul", [relu6, net.uniform([4], -2, 2)]), net.uniform([4])]);
      const padded = net.node("Pad", [normed, ints(net, 0, 1, 1, 0, 0, 1, 1, 0)]);
      const pooled = net.node("MaxPool", [turn(net, padded, 0, 3, 1, 2)], { kernel_shape: [2, 2], strides: [2, 2] });
      const last = turn(net, pooled, 0, 2, 3, 1);
      const lengths = net.node("Cast", [net.node("Shape", [last])], { to: 6 });
      const batch = net.node("Slice", [lengths, ints(net, 0), ints(net, 1), ints(net, 0)]);
      const shape = net.node("Concat", [batch, net.tensor([1], { type: 6, int32s: [36] })], { axis: 0 });
      const flat = net.node("Reshape", [last, net.node("Cast", [shape], INT64)]);
      return net.node("Softmax", [kerasDense(net, flat, 36, 4)]);
    },
  },
  {
    name: "tf2onnx Conv1D, PReLU and a dense layer over time",
    shape: [10, 3],
    build(net, x) {
      const image = turn(net, net.node("Unsqueeze", [x, ints(net, -3)]), 0, 3, 1, 2);
      const a = net.node("Squeeze", [
        turn(net, net.node("Conv", [image, net.weights([4, 3, 1, 3])]), 0, 2, 3, 1),
        ints(net, -3),
      ]);
      const negative = net.node("Mul", [net.uniform([8, 4], -0.4, 0), net.node("Relu", [net.node("Neg", [a])])]);
      const b = net.node("Add", [net.node("Relu", [a]), negative]);
      const rows = net.node("ReduceProd", [net.node("Gather", [net.node("Shape", [b]), ints(net, 0, 1)])]);
      const flat = net.node("Reshape", [b, net.node("Concat", [rows, ints(net, 4)], { axis: 0 })]);
      const steps = net.node("Reshape", [kerasDense(net, flat, 4, 6), ints(net, -1, 8, 6)]);
      return kerasDense(net, net.node("ReduceMax", [net.node("Elu", [steps])], { axes: [1], keepdims: 0 }), 6, 1);
    },
  },
  {
    name: "skl2onnx MLPClassifier",
    shape: [5],
    classes: ["3", "5", "8"],
    build: (net, x) => withLabel(net, net.node("Softmax", [kerasDense(net, hidden(net, x), 8, 3)]), [3, 5, 8]),
  },
  {
    name: "skl2onnx MLPClassifier for two classes",
    shape: [5],
    classes: ["0", "1"],
    build(net, x) {
      const yes = net.node("Sigmoid", [kerasDense(net, hidden(net, x), 8, 1)]);
      return withLabel(net, net.node("Concat", [net.node("Sub", [net.scalar(1), yes]), yes], { axis: 1 }), [0, 1]);
    },
  },
  {
    name: "skl2onnx SGDClassifier",
    shape: [5],
    classes: ["0", "1", "2"],
    build(net, x) {
      const each = net.node("Sigmoid", [kerasDense(net, x, 5, 3)]);
      const sum = net.node("ReduceSum", [each, ints(net, 1)]);
      const isZero = net.node("Cast", [net.node("Not", [net.node("Cast", [sum], { to: 9 })])], FLOAT);
      const shares = net.node("Div", [net.node("Add", [each, isZero]), net.node("Add", [sum, isZero])]);
      return withLabel(net, shares, [0, 1, 2]);
    },
  },
  {
    name: "skl2onnx GaussianNB",
    shape: [5],
    classes: ["0", "1", "2"],
    build(net, x) {
      const gaps = net.node("Sub", [net.node("Reshape", [x, ints(net, -1, 1, 5)]), net.uniform([1, 3, 5])]);
      const terms = net.node("Div", [net.node("Pow", [gaps, net.scalar(2)]), net.uniform([1, 3, 5], -2, -0.5)]);
      const joint = net.node("Add", [
        net.node("ReduceSum", [terms, ints(net, 2)], { keepdims: 0 }),
        net.uniform([1, 3]),
      ]);
      const logs = net.node("Sub", [joint, net.node("ReduceLogSumExp", [joint], { axes: [1] })]);
      return withLabel(net, net.node("Exp", [logs]), [0, 1, 2]);
    },
  },
  {
    name: "skl2onnx pipeline of columns, polynomial features, PCA and a regressor",
    shape: [5],
    range: [10, 90],
    build(net, x) {
      const columns = (...indices) => net.node("ArrayFeatureExtractor", [x, net.integers(indices)]);
      const products = [columns(0, 1), columns(2, 2, 3)].map((pair) => net.node("ReduceProd", [pair], { axes: [1] }));
      const scaled = net.node("Scaler", [net.node("Concat", [columns(4), ...products], { axis: 1 })], {
        offset: { floats: [50, 2500, 150_000] },
        scale: { floats: [0.04, 6e-4, 6e-6] },
      });
      const components = net.node("MatMul", [net.node("Sub", [scaled, net.uniform([3])]), net.uniform([3, 2])]);
      return net.node("LinearRegressor", [components], {
        coefficients: { floats: [4e4, -9e3] },
        intercepts: { floats: [2e5] },
      });
    },
  },
  {
    name: "a two-class LinearClassifier with one row of coefficients",
    shape: [2],
    classes: ["no", "yes"],
    build: (net, x) =>
      net.nodeWithOutputs(2, "LinearClassifier", [x], {
        coefficients: { floats: [2, -1] },
        intercepts: { floats: [0.2] },
        classlabels_strings: ["no", "yes"],
        post_transform: "LOGISTIC",
      }),
  },
  {
    name: "a graph quantized in the QDQ format",
    shape: [5],
    build(net, x) {
      const levels = [net.scalar(0.004), net.tensor([], { type: 2, int32s: [0] })];
      const rounded = net.node("DequantizeLinear", [
        net.node("QuantizeLinear", [kerasDense(net, x, 5, 8), ...levels]),
        ...levels,
      ]);
      return kerasDense(net, rounded, 8, 3);
    },
  },
];
