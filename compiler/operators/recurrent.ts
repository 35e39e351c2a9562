// LSTM, GRU and RNN, unrolled. Each stage costs round trips, so both directions take each step together.
import { range } from "../../shared/base/counting.ts";
import { add, combine, multiply, subtract } from "../graph/pointwise.ts";
import {
  broadcast,
  concat,
  constant,
  isConstant,
  reshape,
  scalar,
  showShape,
  slice,
  type Tensor,
  transpose,
} from "../graph/tensor.ts";
import { badModel, checkLimit, MAX_STAGES } from "../limits.ts";
import type { Call, Operator, Operators } from "./call.ts";
import { gru, type Layer, lstm, rnn, type Step } from "./cells.ts";
import { gatesOf } from "./gates.ts";

interface Cell {
  gates: number;
  states: number;
  activations: string[];
  /** The fewest stages that one step takes. */
  stages: number;
  step(layer: Layer): Step;
}

/** For each direction, whether it reads the sequence from its end. */
const DIRECTIONS = new Map([
  ["forward", [false]],
  ["reverse", [true]],
  ["bidirectional", [false, true]],
]);

function fitting(tensor: Tensor, what: string, shape: number[]): Tensor {
  if (String(tensor.shape) === String(shape)) return tensor;
  return badModel(`its ${what} have the shape ${showShape(tensor.shape)}, where ${showShape(shape)} is needed`);
}

function readLayer(call: Call, { gates, activations }: Cell, directions: number, inputs: number): Layer {
  const hidden = call.number("hidden_size", call.constant(2).shape[2]);
  const rows = (index: number, what: string, count: number): Tensor => {
    const shape = [directions, count * hidden];
    const all = call.has(index) ? fitting(call.constant(index), what, shape) : broadcast(scalar(0), shape);
    return reshape(all, [directions, 1, count * hidden]);
  };
  const biases = rows(3, "biases", 2 * gates);
  return {
    call,
    hidden,
    onInput: fitting(call.constant(1), "input weights", [directions, gates * hidden, inputs]),
    onState: fitting(call.constant(2), "recurrent weights", [directions, gates * hidden, hidden]),
    inputBias: slice(biases, 2, 0, gates * hidden),
    stateBias: slice(biases, 2, gates * hidden, gates * hidden),
    peepholes: call.has(7) ? rows(7, "peepholes", 3) : undefined,
    ...gatesOf(call, activations, directions),
  };
}

/** As [step, batch, 1]: 1 within each sequence and 0 in its padding. Nothing if there is no padding. */
function withinLengths(call: Call, steps: number, batch: number): Tensor | undefined {
  if (!call.has(4)) return undefined;
  const lengths = reshape(fitting(call.tensor(4), "lengths", [batch]), [1, batch, 1]);
  if (isConstant(lengths) && lengths.data.every((length) => length >= steps)) return undefined;
  return combine([subtract(lengths, constant(range(0, steps), [steps, 1, 1]))], (left) => Number(left > 0), true);
}

const unrolled =
  (cell: Cell): Operator =>
  (call) => {
    const batchFirst = call.number("layout", 0);
    const swapped = (tensor: Tensor): Tensor => (batchFirst ? transpose(tensor, [1, 0, 2]) : tensor);
    const direction = call.text("direction", "forward");
    const reversed = DIRECTIONS.get(direction) ?? badModel(`"${direction}" is not a direction`);
    const { shape } = call.tensor(0);
    if (shape.length !== 3 || shape.includes(0)) badModel(`it reads a ${showShape(shape)} tensor, not a sequence`);
    const x = swapped(call.tensor(0));
    const [steps, batch, inputs] = x.shape;
    const advice = "shorten the sequence, or put a strided Conv or a pool before this layer";
    checkLimit("the length of its sequence", steps, Math.floor(MAX_STAGES / cell.stages), advice);
    const layer = readLayer(call, cell, reversed.length, inputs);
    const step = cell.step(layer);
    const within = withinLengths(call, steps, batch);
    const stateShape = [reversed.length, batch, layer.hidden];

    let states = range(5, 5 + cell.states).map((index) =>
      call.has(index)
        ? fitting(swapped(call.tensor(index)), "initial states", stateShape)
        : broadcast(scalar(0), stateShape),
    );
    const timesAt = (t: number): number[] => reversed.map((backward) => (backward ? steps - 1 - t : t));
    const at = (all: Tensor, t: number): Tensor =>
      concat(
        timesAt(t).map((time) => slice(all, 0, time, 1)),
        0,
      );
    const outputs = range(0, steps).map((t) => {
      const next = step(at(x, t), states);
      const live = within && at(within, t);
      states = live ? states.map((old, k) => add(old, multiply(live, subtract(next[k], old)))) : next;
      return live ? multiply(live, next[0]) : next[0];
    });
    const inOrder = reversed.map((backward, d) => {
      const own = (backward ? outputs.toReversed() : outputs).map((h) => slice(h, 0, d, 1));
      return reshape(concat(own, 0), [steps, 1, batch, layer.hidden]);
    });
    const y = concat(inOrder, 1);
    return [batchFirst ? transpose(y, [2, 0, 1, 3]) : y, ...states.map(swapped)];
  };

export const recurrent: Operators = {
  LSTM: unrolled({ gates: 4, states: 2, activations: ["sigmoid", "tanh", "tanh"], stages: 5, step: lstm }),
  GRU: unrolled({ gates: 3, states: 1, activations: ["sigmoid", "tanh"], stages: 5, step: gru }),
  RNN: unrolled({ gates: 1, states: 1, activations: ["tanh"], stages: 1, step: rnn }),
};
