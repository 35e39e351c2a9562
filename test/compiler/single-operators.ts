// Operators that the conformance cases of ONNX 1.12 lack. Each entry builds on a [1, 4] input.
const floats = (...values) => ({ floats: values });
const coefficients = (net, count) => floats(...net.random.values(count));

const classifier = (net, x, post_transform) =>
  net.nodeWithOutputs(2, "LinearClassifier", [x], {
    coefficients: coefficients(net, 12),
    intercepts: coefficients(net, 3),
    classlabels_strings: ["ash", "elm", "oak"],
    post_transform,
  })[1];

export const WITHOUT_CONFORMANCE_CASE = {
  Gelu: {
    opset: 20,
    build: (net, x) =>
      net.node("Sub", [net.node("Gelu", [x]), net.node("Gelu", [net.dense(x, 4, 4)], { approximate: "tanh" })]),
  },
  Mish: { opset: 18, build: (net, x) => net.node("Mish", [x]) },
  Swish: { opset: 24, build: (net, x) => net.node("Swish", [x], { alpha: 1.5 }) },
  LpNormalization: { build: (net, x) => net.node("LpNormalization", [x], { p: 1 }) },
  GroupNormalization: {
    opset: 21,
    build(net, x) {
      const image = net.node("Reshape", [net.dense(x, 4, 36), net.integers([1, 4, 3, 3])]);
      return net.node("GroupNormalization", [image, net.uniform([4]), net.uniform([4])], { num_groups: 2 });
    },
  },
  Scaler: { build: (net, x) => net.node("Scaler", [x], { offset: coefficients(net, 4), scale: coefficients(net, 4) }) },
  Normalizer: { build: (net, x) => net.dense(net.node("Normalizer", [x], { norm: "L2" }), 4, 3) },
  Imputer: {
    build: (net, x) => net.node("Imputer", [x], { imputed_value_floats: floats(1), replaced_value_float: Number.NaN }),
  },
  FeatureVectorizer: {
    build: (net, x) => net.node("FeatureVectorizer", [x, net.dense(x, 4, 2)], { inputdimensions: [4, 2] }),
  },
  ArrayFeatureExtractor: { build: (net, x) => net.node("ArrayFeatureExtractor", [x, net.integers([3, 0])]) },
  LinearRegressor: {
    build: (net, x) =>
      net.node("LinearRegressor", [x], { coefficients: coefficients(net, 8), intercepts: floats(9, -3), targets: 2 }),
  },
  LinearClassifier: {
    build: (net, x) =>
      net.node(
        "Concat",
        ["NONE", "LOGISTIC", "SOFTMAX"].map((transform) => classifier(net, x, transform)),
        { axis: 1 },
      ),
  },
  // ONNX Runtime's JavaScript API cannot return a map, so it is asked for the tensor before it.
  ZipMap: {
    build: (net, x) => classifier(net, x, "SOFTMAX"),
    finish: (net, y) => net.node("ZipMap", [y], { classlabels_strings: ["ash", "elm", "oak"] }),
  },
};
