import { ELEMENT } from "../../compiler/onnx/schema.ts";

const [STEPS, INPUTS, HIDDEN] = [4, 3, 4];
const GATES = { LSTM: 4, GRU: 3, RNN: 1 };

/** All the outputs of one operator. `rest` are its operands after the biases. */
export function layer(net, op, x, { inputs = INPUTS, rest = [], biased = true, ...attributes } = {}) {
  const [directions, rows] = [attributes.direction === "bidirectional" ? 2 : 1, GATES[op] * HIDDEN];
  const weights = [net.uniform([directions, rows, inputs]), net.uniform([directions, rows, HIDDEN])];
  const operands = [x, ...weights, biased ? net.uniform([directions, 2 * rows], -0.5, 0.5) : "", ...rest];
  return net.nodeWithOutputs(op === "LSTM" ? 3 : 2, op, operands, { hidden_size: HIDDEN, ...attributes });
}

export const sequence = (net, steps = STEPS) => net.turned(net.reals("batch", steps, INPUTS), 1, 0, 2);
const both = { direction: "bidirectional" };
const each = (name, build) =>
  Object.keys(GATES).map((op) => ({ name: `${op} ${name}`, build: (net) => build(net, op) }));
const statesOf = (op, make) => (op === "LSTM" ? [make(), make()] : [make()]);

/** PyTorch makes its zeros from the shape of the input. */
function stackedAsPyTorch(net, op) {
  const x = net.reals("batch", STEPS, INPUTS);
  const batch = net.node("Unsqueeze", [net.at(net.node("Shape", [x]), 0, 0), net.integers([0])]);
  const zeros = net.node("ConstantOfShape", [
    net.node("Concat", [net.integers([2]), batch, net.integers([HIDDEN])], { axis: 0 }),
  ]);
  const options = {
    ...both,
    rest: ["", ...statesOf(op, () => zeros)],
    ...(op === "GRU" && { linear_before_reset: 1 }),
  };
  const joined = ([y]) => net.shaped(net.turned(y, 0, 2, 1, 3), 0, 0, -1);
  const first = joined(layer(net, op, net.turned(x, 1, 0, 2), options));
  return net.linear(net.at(joined(layer(net, op, first, { ...options, inputs: 2 * HIDDEN })), 0, -1), 2 * HIDDEN, 3);
}

const cell = (net, x, h) =>
  net.node("Tanh", [net.node("Add", [net.linear(x, INPUTS, HIDDEN), net.linear(h, HIDDEN, HIDDEN)])]);
const noState = (net) => net.floats([1, HIDDEN], Array(HIDDEN).fill(0));
const truth = (net) => net.tensor([], { type: ELEMENT.bool, int32s: [1] });

/** tf2onnx leaves a Keras layer that it does not recognise as the while loop that TensorFlow made of it. */
function whileLoop(net) {
  const x = sequence(net);
  const body = net.body(() => {
    const [, , count, h] = [[[], ELEMENT.int64], [[], ELEMENT.bool], [[], ELEMENT.int64], [[1, HIDDEN]]].map((each) =>
      net.input(...each),
    );
    const [next, state] = [
      net.node("Add", [count, net.integers([1], [])]),
      cell(net, net.node("Gather", [x, count]), h),
    ];
    return [net.node("Less", [next, net.integers([STEPS], [])]), next, state, net.node("Identity", [state])];
  });
  return net
    .nodeWithOutputs(3, "Loop", [net.integers([2 ** 40], []), truth(net), net.integers([0], []), noState(net)], {
      body,
    })
    .slice(1);
}

export const RECURRENT = [
  ...each("in two layers and both directions, as PyTorch writes it", stackedAsPyTorch),
  ...each("backwards, with no biases", (net, op) =>
    layer(net, op, sequence(net), { direction: "reverse", biased: false }),
  ),
  ...each("with trained initial states", (net, op) =>
    layer(net, op, sequence(net), { ...both, rest: ["", ...statesOf(op, () => net.uniform([2, 1, HIDDEN]))] }),
  ),
  ...each("with its states as inputs and time first", (net, op) =>
    layer(net, op, net.reals(2, "batch", INPUTS), { rest: ["", ...statesOf(op, () => net.reals(1, "batch", HIDDEN))] }),
  ),
  ...each("with a length for each sample", (net, op) =>
    layer(net, op, sequence(net), { ...both, rest: [net.ids(["batch"], 1, STEPS, ELEMENT.int32)] }),
  ),
  {
    name: "LSTM with peepholes and a clip",
    build: (net) => layer(net, "LSTM", sequence(net), { clip: 0.7, rest: ["", "", "", net.uniform([1, 3 * HIDDEN])] }),
  },
  { name: "LSTM with coupled gates", build: (net) => layer(net, "LSTM", sequence(net), { input_forget: 1 }) },
  {
    name: "LSTM with the hard sigmoid of older Keras, and other functions backwards",
    build: (net) =>
      layer(net, "LSTM", sequence(net), {
        ...both,
        activations: ["HardSigmoid", "Tanh", "Tanh", "Sigmoid", "LeakyRelu", "Softsign"],
        activation_alpha: { floats: [0.2, 0.1] },
        activation_beta: { floats: [0.5] },
      }),
  },
  { name: "RNN with Relu", build: (net) => layer(net, "RNN", sequence(net), { activations: ["Relu"] }) },
  {
    name: "GRU between two reversals, as tf2onnx writes go_backwards",
    build(net) {
      const reversed = (x) => net.node("ReverseSequence", [x, net.integers([STEPS])], { batch_axis: 1, time_axis: 0 });
      return reversed(net.at(layer(net, "GRU", reversed(sequence(net)))[0], 1, 0));
    },
  },
  { name: "a cell in a while loop", build: whileLoop },
  {
    name: "a cell in a Scan that runs backwards",
    build(net) {
      const body = net.body(() => {
        const [h, x] = [net.input([1, HIDDEN]), net.input([1, INPUTS])];
        const state = cell(net, x, h);
        return [state, net.node("Identity", [state])];
      });
      const ways = {
        scan_input_axes: [1],
        scan_input_directions: [1],
        scan_output_axes: [1],
        scan_output_directions: [1],
      };
      return net.nodeWithOutputs(2, "Scan", [noState(net), net.reals("batch", STEPS, INPUTS)], {
        body,
        num_scan_inputs: 1,
        ...ways,
      });
    },
  },
  {
    name: "a cell that reads from a list and appends to another",
    build(net) {
      const steps = net.node("SplitToSequence", [sequence(net)], { keepdims: 0 });
      let [h, list] = [noState(net), net.node("SequenceEmpty", [])];
      for (let t = 0; t < STEPS; t++) {
        h = cell(net, net.node("SequenceAt", [steps, net.integers([t], [])]), h);
        list = net.node("SequenceInsert", [list, h]);
      }
      const halves = net.node("SplitToSequence", [h, net.integers([3], [])], { axis: 1 });
      const last = net.node("SequenceAt", [
        halves,
        net.node("Sub", [net.node("SequenceLength", [halves]), net.integers([1], [])]),
      ]);
      const pair = net.node("SequenceConstruct", [last, h]);
      return [
        net.node("ConcatFromSequence", [list], { axis: 1, new_axis: 1 }),
        net.node("ConcatFromSequence", [pair], { axis: 1 }),
      ];
    },
  },
  {
    name: "a cell that writes each state into a tensor of zeros",
    build(net) {
      const x = sequence(net);
      let [h, all] = [noState(net), net.node("ConstantOfShape", [net.integers([1, STEPS, HIDDEN])])];
      for (let t = 0; t < STEPS; t++) {
        h = cell(net, net.at(x, 0, t), h);
        all = net.node("ScatterND", [all, net.integers([0, t], [1, 2]), h]);
      }
      return all;
    },
  },
  {
    name: "LSTM on a packed sequence, as PyTorch writes it",
    build(net) {
      const [x, lengths] = [net.reals("batch", STEPS, INPUTS), net.ids(["batch"], 1, STEPS)];
      const [sorted, order] = net.nodeWithOutputs(2, "TopK", [lengths, net.node("Shape", [lengths])]);
      const [, h] = layer(net, "LSTM", net.turned(net.node("Gather", [x, order]), 1, 0, 2), {
        rest: [net.cast(sorted, "int32")],
      });
      const back = net.node("ScatterElements", [net.integers([0]), order, net.integers([0])]);
      return net.node("Gather", [h, back], { axis: 1 });
    },
  },
];
