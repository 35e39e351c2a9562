import { ELEMENT } from "../../compiler/onnx/schema.ts";
import { attend } from "./attention-models.ts";
import { layer, sequence } from "./recurrent-models.ts";

const pair = (net, size = 5) => {
  const x = net.reals("batch", 4);
  return [net.dense(x, 4, size), net.dense(x, 4, size)];
};
const strings = (net, names) =>
  net.tensor([names.length], { type: ELEMENT.string, strings: names.map((name) => Buffer.from(name)) });
const picture = (net) => net.conv(net.reals("batch", 1, 4, 4), 1, 3);
const embedded = (net, ids, rows, width) => net.node("Gather", [net.uniform([rows, width]), ids]);

export const classNames = (net) =>
  net.node("Gather", [strings(net, ["ash", "elm", "oak"]), net.node("ArgMax", [pair(net, 3)[0]], { axis: 1 })]);

export const CHOICES = [
  {
    name: "Where between two layers",
    build(net) {
      const [a, b] = pair(net);
      return net.node("Where", [net.node("Greater", [a, b]), net.node("Tanh", [a]), b]);
    },
  },
  {
    name: "Where with a threshold and a fill for each feature",
    build(net) {
      const x = net.reals("batch", 5);
      return net.node("Where", [net.node("LessOrEqual", [x, net.uniform([5])]), x, net.uniform([5])]);
    },
  },
  {
    name: "Where under a constant condition",
    build: (net) => net.node("Where", [net.tensor([5], { type: ELEMENT.bool, int32s: [1, 0, 0, 1, 1] }), ...pair(net)]),
  },
  {
    name: "comparisons of whole numbers, ties included, and logic on them",
    build(net) {
      const [a, b] = [net.ids(["batch", 3, 1], -2, 2), net.ids(["batch", 1, 3], -2, 2)];
      const tests = ["Equal", "Greater", "GreaterOrEqual", "Less", "LessOrEqual"].map((op) => net.node(op, [a, b]));
      const positive = net.node("Greater", [a, net.integers([0], [])]);
      const logic = ["And", "Or", "Xor"].map((op) => net.node(op, [net.node("Not", [tests[1]]), positive]));
      return [...tests, ...logic].map((truth) => net.cast(truth, "float"));
    },
  },
  {
    name: "the state at each sequence's own last step",
    build(net) {
      const states = net.turned(net.at(layer(net, "RNN", sequence(net))[0], 1, 0), 1, 0, 2);
      const last = net.node("Sub", [net.ids(["batch", 1, 1], 1, 4), net.integers([1], [])]);
      return net.node("GatherElements", [states, net.node("Expand", [last, net.integers([1, 1, 4])])], { axis: 1 });
    },
  },
  {
    name: "look-ups in a hidden tensor, also from its end",
    build(net) {
      const [x, at] = [net.linear(net.reals("batch", 4, 3), 3, 2), net.ids(["batch", 3], -4, 3)];
      return [
        net.node("Gather", [x, at], { axis: 1 }),
        net.node("GatherND", [x, net.shaped(at, 1, 3, 1)], { batch_dims: 1 }),
      ];
    },
  },
  {
    name: "an expert that the largest score chooses",
    build(net) {
      const [experts, scores] = pair(net);
      const best = net.node("ArgMax", [scores], { axis: 1 });
      return [
        net.node("GatherElements", [experts, best], { axis: 1 }),
        net.node("Mul", [experts, net.node("Hardmax", [scores])]),
      ];
    },
  },
  {
    name: "the best score and its place",
    build: (net) => net.nodeWithOutputs(2, "TopK", [pair(net)[0], net.integers([1])]),
  },
  {
    name: "a label for each pixel",
    build: (net) => net.node("ArgMax", [net.node("Softmax", [picture(net)], { axis: 1 })], { axis: 1, keepdims: 0 }),
  },
  {
    name: "a label map beside its scores, and the last of the lowest along another axis",
    build(net) {
      const scores = picture(net);
      return [
        scores,
        net.node("ArgMax", [scores], { axis: 1 }),
        net.node("ArgMin", [net.node("Relu", [scores])], { axis: 2, select_last_index: 1 }),
      ];
    },
  },
  {
    name: "a label among 300 for each token",
    build: (net) => net.node("ArgMax", [net.linear(net.reals("batch", 2, 8), 8, 300)], { axis: -1 }),
  },
  {
    name: "a colour for each pixel's class",
    build: (net) =>
      net.node("Gather", [
        net.integers([0, 0, 0, 255, 0, 9, 7, 128, 255], [3, 3]),
        net.node("ArgMax", [picture(net)], { axis: 1, keepdims: 0 }),
      ]),
  },
  {
    name: "the number of a class",
    build: (net) =>
      net.node("Gather", [net.integers([10, 20, 35, 70, 1001]), net.node("ArgMax", [pair(net)[0]], { axis: 1 })]),
  },
];

export const EMBEDDINGS = [
  {
    name: "ids whose negatives Keras wraps, too many to compare",
    build(net) {
      const ids = net.cast(net.ids(["batch", 30], 0, 8999, ELEMENT.float), "int64");
      const wrapped = net.node("Where", [
        net.node("Less", [ids, net.integers([0], [])]),
        net.node("Add", [ids, net.integers([9000], [])]),
        ids,
      ]);
      return embedded(net, wrapped, 9000, 1);
    },
    calibration: 4,
  },
  {
    name: "ids that are clipped into the table",
    build: (net) =>
      embedded(
        net,
        net.node("Clip", [net.ids(["batch", 3], -2, 12), net.integers([0], []), net.integers([9], [])]),
        10,
        2,
      ),
  },
  {
    name: "the best class, mapped to an id and embedded, as in greedy decoding",
    build(net) {
      const id = net.node("Gather", [net.integers([4, 0, 8, 2, 7]), net.node("ArgMax", [pair(net)[0]], { axis: 1 })]);
      return net.node("Add", [embedded(net, id, 9, 3), net.cast(net.node("Neg", [id]), "float")]);
    },
  },
  {
    name: "categories beside numbers",
    build(net) {
      const [category, numbers] = [net.ids(["batch", 1], 0, 19), net.reals("batch", 3)];
      const x = net.node("Concat", [embedded(net, net.at(category, 1, 0), 20, 4), numbers], { axis: 1 });
      return net.dense(net.node("Relu", [net.dense(x, 7, 8)]), 8, 2);
    },
  },
  {
    name: "columns of a float input that are cast, as Keras does",
    build(net) {
      const x = net.ids(["batch", 2], 0, 6, ELEMENT.float);
      const tables = [7, 30].map((rows, k) => embedded(net, net.cast(net.at(x, 1, k), "int32"), rows, 3));
      return net.dense(net.node("Concat", tables, { axis: 1 }), 6, 2);
    },
  },
  {
    name: "columns that share one table, each from its own offset",
    build: (net) => embedded(net, net.node("Add", [net.ids(["batch", 3], 0, 4), net.integers([0, 5, 12])]), 20, 3),
  },
  {
    name: "two tables for one id, in a product",
    build(net) {
      const [user, item] = [net.ids(["batch"], 0, 89), net.ids(["batch"], 0, 59)];
      const match = net.node("Einsum", [embedded(net, user, 90, 4), embedded(net, item, 60, 4)], {
        equation: "bi,bi->b",
      });
      return net.node("Add", [match, net.node("Gather", [net.uniform([90]), user])]);
    },
  },
  {
    name: "words from a large vocabulary, into an LSTM",
    build: (net) => layer(net, "LSTM", net.turned(embedded(net, net.ids(["batch", 4], 0, 2999), 3000, 3), 1, 0, 2))[1],
  },
  {
    name: "words into attention, with the mask and the positions taken from the padding id",
    build(net) {
      const ids = net.drawn(["batch", 6], ELEMENT.int64, () => {
        const length = net.random.integer(2, 6);
        return Array.from({ length: 6 }, (_, t) => (t < length ? net.random.integer(1, 39) : 0));
      });
      const padding = net.node("Equal", [ids, net.integers([0], [])]);
      const places = net.node("CumSum", [net.cast(net.node("Not", [padding]), "int64"), net.integers([1], [])]);
      const x = net.node("Add", [embedded(net, ids, 40, 8), embedded(net, places, 7, 8)]);
      return attend(net, x, (scores) =>
        net.node("Where", [net.shaped(padding, -1, 1, 1, 6), net.scalar(-1e9), scores]),
      );
    },
  },
  {
    name: "OneHot before a dense layer",
    build: (net) =>
      net.linear(
        net.node("OneHot", [net.ids(["batch", 2], 0, 8), net.integers([9], []), net.floats([2], [0, 1])]),
        9,
        2,
      ),
  },
];
