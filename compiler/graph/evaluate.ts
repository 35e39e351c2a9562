// Runs the graph in floating point.
import { winners } from "./argmax.ts";
import { convolveReals, sumPool } from "./convolve.ts";
import { multiplyStacks } from "./matmul.ts";
import { type Graph, type MaxPool, type Node, type Reals, readersOf, type StandIns } from "./node.ts";
import { filled, pick } from "./reals.ts";

export function poolMaxima({ picks, taps }: MaxPool, x: Reals): Reals {
  const lanes = picks.length / taps;
  const out = filled(lanes, -Infinity);
  for (let k = 0; k < picks.length; k += lanes) {
    for (let i = 0; i < lanes; i++) out[i] = Math.max(out[i], x[picks[k + i] - 1]);
  }
  return out;
}

function withStandIns(sample: Reals, { fills, unscaled }: StandIns): Reals {
  const values = sample.map((value, at) => (Number.isNaN(value) ? (fills.get(at) ?? value) : value));
  for (const at of unscaled) values[at] = 0;
  return values;
}

/** Files compute in single precision. That shows at a jump, and where a mask of -1e9 swallows a score. */
const swallowing = (sum: number): number => (sum < -(2 ** 24) ? Math.fround(sum) : sum);

function compute(node: Node, inputs: Reals[]): Reals {
  const [x, y] = inputs;
  if (node.kind === "input") return node.standIns ? withStandIns(x, node.standIns) : x;
  if (node.kind === "coded") return node.read?.(x) ?? x;
  if (node.kind === "steps")
    return convolveReals(node.conv, node.weights, x).map((sum, i) => +(sum + node.bias[i] > 0));
  if (node.kind === "move") return pick(node.picks, inputs);
  if (node.kind === "conv") return convolveReals(node.conv, node.weights, x);
  if (node.kind === "sum-pool") return sumPool(node.window, x);
  if (node.kind === "matmul") return multiplyStacks(node.sizes, x, y);
  if (node.kind === "argmax") return winners(x, node.taps);
  const { size } = node;
  const out = new Float64Array(size);
  if (node.kind === "add") for (let i = 0; i < size; i++) out[i] = swallowing(x[i] + y[i]);
  else if (node.kind === "multiply") for (let i = 0; i < size; i++) out[i] = x[i] * y[i];
  else if (node.kind === "affine") {
    const { gain, offset } = node;
    for (let i = 0; i < size; i++) out[i] = gain[i] * x[i] + offset[i];
  } else if (node.kind === "prelu") for (let i = 0; i < size; i++) out[i] = x[i] < 0 ? node.slopes[i] * x[i] : x[i];
  else {
    const pooled = node.pool ? poolMaxima(node.pool, x) : x;
    const { fn, clip, jumps } = node.activation;
    if (clip) for (let i = 0, [min, max] = clip; i < size; i++) out[i] = Math.min(max, Math.max(min, pooled[i]));
    else if (jumps) for (let i = 0; i < size; i++) out[i] = fn(Math.fround(pooled[i]));
    else for (let i = 0; i < size; i++) out[i] = fn(pooled[i]);
  }
  return out;
}

/** The graph's output for one sample. `visit` sees every node's value on the way. */
export function evaluate(graph: Graph, sample: Reals, visit?: (node: Node, value: Reals) => void): Reals {
  const readers = readersOf(graph);
  const values = new Map<Node, Reals>();
  let value = sample;
  for (const node of graph) {
    const readsSample = node.kind === "input" || node.kind === "coded";
    value = compute(node, readsSample ? [sample] : node.inputs.map((input) => values.get(input) as Reals));
    values.set(node, value);
    visit?.(node, value);
    for (const input of node.inputs) if (readers.get(input)?.at(-1) === node) values.delete(input);
  }
  return value;
}
