// The words that a client adds to a sample, as a tensor of the graph, and comparisons that are exact on them.
import { KEY_BASE, MAX_KEY, orderKey } from "../../shared/model/codes.ts";
import { type Conv, dense, weightCount } from "../../shared/model/conv.ts";
import type { Node, Token, WordGroup } from "../graph/node.ts";
import { filled } from "../graph/reals.ts";
import { type Variable, variable } from "../graph/tensor.ts";
import { checkLimit, MAX_CONSTANT } from "../limits.ts";
import { type Cell, otherThanKeys } from "./cells.ts";

/** `bias`, plus each weight times the element at its position. */
export interface Sum {
  terms: [position: number, weight: number][];
  bias: number;
}

export const scaledSum = ({ terms, bias }: Sum, factor: number, offset = 0): Sum => ({
  terms: terms.map(([at, weight]) => [at, factor * weight]),
  bias: factor * bias + offset,
});

/** A test's outcome, 0 or 1: `start`, plus each step's sign where its sum is above zero. */
export interface Outcome {
  start: number;
  steps: (Sum & { sign: number })[];
}

/** A question about a number that can change its answer only at `thresholds`. */
export interface Test {
  thresholds: number[];
  holds(value: number): boolean;
  /** The values asked about are whole numbers. */
  whole?: boolean;
}

const rootOf = (node: Node): Node => (node.inputs.length ? rootOf(node.inputs[0]) : node);
const sizeOfGroup = ({ keys }: WordGroup): number => keys?.length ?? 2;

/** The groups' words, one after the other. `near` is any tensor of the graph. */
export function coded(near: Variable, groups: WordGroup[]): Variable {
  const size = groups.reduce((sum, group) => sum + sizeOfGroup(group), 0);
  return variable([size], [{ shape: [], node: rootOf(near.node) }], { kind: "coded", groups });
}

export function weightsOf(sums: Sum[], inputs: number): Float64Array {
  checkLimit("the number of weights in one layer", sums.length * inputs, MAX_CONSTANT);
  const weights = filled(sums.length * inputs, 0);
  for (const [row, { terms }] of sums.entries()) for (const [at, weight] of terms) weights[row * inputs + at] += weight;
  return weights;
}

/**
 * 1 for each sum that is above zero, and else 0. With `bits`, all are whole numbers that fit it. With `groups`, each
 * run of sums reads its own run of `x`.
 */
export function steps(x: Variable, sums: Sum[], bits?: number, groups = 1): Variable {
  const conv: Conv = { ...dense(x.node.size, sums.length), groups };
  const weights = weightsOf(sums, weightCount(conv) / sums.length);
  const bias = Float64Array.from(sums, (sum) => sum.bias);
  return variable([sums.length], [x], { kind: "steps", conv, weights, bias, bits });
}

const scratch = new DataView(new ArrayBuffer(4));

export function valueOfKey(key: number): number {
  scratch.setUint32(0, key && Math.abs(key) + KEY_BASE);
  return Math.sign(key) * scratch.getFloat32(0);
}

/** The keys after `low`, up to `high`, at which a `side` that never returns to an earlier value changes. */
function changes(side: (key: number) => number, low: number, high: number, ends = [side(low), side(high)]): number[] {
  if (Object.is(ends[0], ends[1])) return [];
  if (high - low === 1) return [high];
  const middle = Math.floor((low + high) / 2);
  const here = side(middle);
  return [...changes(side, low, middle, [ends[0], here]), ...changes(side, middle, high, [here, ends[1]])];
}

/** The keys, in order, at which a cell may pass a threshold. */
export function crossings(cell: Cell, thresholds: number[]): number[] {
  const apart = cell.keys.filter((key) => !Number.isNaN(key)).map((key) => orderKey(Number(key)));
  const starts = [...new Set([-MAX_KEY, ...apart, ...apart.map((key) => key + 1)])].sort((a, b) => a - b);
  const found = thresholds.flatMap((threshold) => {
    const side = (key: number): number => {
      const value = Number(cell.fn(valueOfKey(key)));
      return Number.isNaN(value) ? value : Math.sign(orderKey(value) - orderKey(threshold)) + 0;
    };
    return starts.flatMap((start, k) => changes(side, start, (starts[k + 1] ?? MAX_KEY + 1) - 1));
  });
  return [...new Set([...starts.slice(1), ...found])].sort((a, b) => a - b);
}

/** All the words that some cells could be asked about. Which ones they are asked about stays out of the program. */
export class Words {
  readonly groups: WordGroup[] = [];
  readonly #positions = new Map<string, number>();
  #size = 0;

  /** Unless `takesGaps`, an ordered value may be missing only where its cell fills the gap. */
  constructor(cells: Cell[], takesGaps = true) {
    for (const { at, keys, rest, strict } of cells.filter((cell) => cell.at >= 0)) {
      if (rest !== "constant") {
        if (this.#add(at)) this.groups.push({ at, strict: (strict || !takesGaps) && !keys.some(Number.isNaN) });
        continue;
      }
      const fresh = keys.filter((key) => this.#add(at, key));
      if (fresh.length) this.groups.push({ at, keys: fresh, strict });
    }
  }

  #add(at: number, key?: Token): boolean {
    const name = `${at} ${key}`;
    if (this.#positions.has(name)) return false;
    this.#positions.set(name, this.#size);
    this.#size += key === undefined ? 2 : 1;
    return true;
  }

  #position(at: number, key?: Token): number {
    return this.#positions.get(`${at} ${key}`) as number;
  }

  /** A function of a cell that is constant outside its keys. */
  table(cell: Cell, measure: (value: Token) => number = Number): Sum {
    const bias = measure(cell.fn(otherThanKeys(cell)));
    return { bias, terms: cell.keys.map((key) => [this.#position(cell.at, key), measure(cell.fn(key)) - bias]) };
  }

  outcome(cell: Cell, { thresholds, holds }: Test): Outcome {
    const answer = (value: Token): number => Number(holds(Number(value)));
    if (cell.rest === "constant") return { start: 0, steps: [{ ...this.table(cell, answer), sign: 1 }] };
    // Values that share a key with a threshold count as that threshold.
    const snapped = (value: number): number => thresholds.find((each) => orderKey(each) === orderKey(value)) ?? value;
    const answerAt = (key: number): number => {
      const value = Number(cell.fn(valueOfKey(key)));
      return answer(Number.isNaN(value) ? value : snapped(value));
    };
    const [key, start] = [this.#position(cell.at), answerAt(-MAX_KEY)];
    const turns = crossings(cell, thresholds).filter((at) => answerAt(at) !== answerAt(at - 1));
    // A gap's key is 0, and its flag sets the first step or none.
    const gapTurns = Number(answer(cell.fn(Number.NaN)) !== start);
    const sums = turns.map((at, k): Sum => {
      const gap = (k === 0 ? gapTurns : 0) - (1 - at);
      return {
        terms: [
          [key, 1],
          [key + 1, gap],
        ],
        bias: 1 - at,
      };
    });
    if (!sums.length && gapTurns) sums.push({ terms: [[key + 1, 1]], bias: 0 });
    return { start, steps: sums.map((sum, k) => ({ ...sum, sign: (start + k) % 2 ? -1 : 1 })) };
  }
}

/** The same for element `at` of any tensor. It is in fixed point, so a value very near a threshold may go either way. */
export function roughOutcome(at: number, { thresholds, holds, whole }: Test): Outcome {
  const edges = thresholds
    .toSorted((a, b) => a - b)
    .flatMap((threshold) => {
      const near = 1e-4 * Math.abs(threshold) || 1e-7;
      const [below, on, above] = [threshold - near, threshold, threshold + near].map(holds);
      // Equality needs room for rounding, and whole numbers leave plenty.
      const room = below !== above ? near : whole ? 0.5 : Math.max(near, 1e-3);
      return [...(below === on ? [] : [threshold - room]), ...(on === above ? [] : [threshold + room])];
    });
  const start = Number(holds(-Infinity));
  const sums = edges.map((edge): Sum => ({ terms: [[at, 1]], bias: -edge }));
  return { start, steps: sums.map((sum, k) => ({ ...sum, sign: (start + k) % 2 ? -1 : 1 })) };
}
