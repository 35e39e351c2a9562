// A stage's circuit as a sequence of steps. A step is a small circuit on many lanes, from additive shares to additive
// shares. All that lies between two steps is linear, so each party follows the same recipe on its own shares.
import { range } from "../../../base/counting.ts";
import { addInto, joinWords, subtractInto } from "../../../base/ring.ts";
import { type ArgMax, TAP_BITS } from "../../../model/circuits/argmax.ts";
import type { Circuit } from "../../../model/circuits/builder.ts";
import { buildCircuit, type CircuitSpec } from "../../../model/circuits/catalogue.ts";
import type { Saturating } from "../../../model/circuits/saturating.ts";
import { duel } from "./duel.ts";
import { shallowSaturating } from "./saturating.ts";
import { ShallowBuilder } from "./shallow-builder.ts";

/** One party's shares of some values, a word for each lane. */
export type Row = Uint32Array;

export interface Gadget {
  /** Says all that `build` depends on. */
  name: string;
  build(): Circuit;
}

/** Asks for each step with its operands, and is given its outputs. */
export type Recipe<Result = Row[]> = Generator<{ gadget: Gadget; operands: Row[] }, Result, Row[]>;

export const rowsOf = (words: Uint32Array, lanes: number): Row[] =>
  range(0, words.length / lanes).map((row) => words.subarray(row * lanes, (row + 1) * lanes));

const less = (x: Row, y: Row): Row => subtractInto(x.slice(), y);
const plus = (x: Row, constant: number): Row => x.map((word) => word + constant);

/** One step on several lists of operands, side by side. Gives each list's outputs. */
function* onEach(gadget: Gadget, lists: Row[][]): Recipe<Row[][]> {
  const operands = lists[0].map((_, k) => joinWords(lists.map((list) => list[k])));
  const outputs = (yield { gadget, operands }).map((row) => rowsOf(row, lists[0][0].length));
  return lists.map((_, i) => outputs.map((rows) => rows[i]));
}

const cut = (kind: Saturating["kind"], bits: number, shift: number, width: number): Gadget => ({
  name: `${kind} ${bits} ${shift} ${width}`,
  build: () => shallowSaturating({ kind, bits, shift, width }),
});

const whole = (spec: CircuitSpec): Gadget => ({
  name: JSON.stringify(spec),
  build: () => buildCircuit(spec, ShallowBuilder),
});

function* each(gadget: Gadget, values: Row[]): Recipe {
  const lists = values.map((value) => [value]);
  return (yield* onEach(gadget, lists)).flat();
}

/** An entrant is a score, and whatever goes with it. */
type Entrant = Row[];
type Matches = (pairs: [Entrant, Entrant][]) => Recipe<Entrant[]>;

function* tournament(entrants: Entrant[], matches: Matches): Recipe<Entrant> {
  if (entrants.length === 1) return entrants[0];
  const pairs = range(0, entrants.length >> 1).map((i): [Entrant, Entrant] => [entrants[2 * i], entrants[2 * i + 1]]);
  return yield* tournament([...(yield* matches(pairs)), ...entrants.slice(2 * pairs.length)], matches);
}

/** `max(x, y) = y + relu(x - y)`, for exact scores that differ by less than `2^width`. */
const byDifference = (width: number): Matches =>
  function* (pairs) {
    const gaps = pairs.map(([[x], [y]]) => less(x, y));
    const gains = yield* each(cut("relu", width + 1, 0, width), gaps);
    return pairs.map(([, [y]], i) => [addInto(y.slice(), gains[i])]);
  };

/** For any scores, of which only the low `bits` need be right. The first wins a tie. */
const byDuel = (bits: number): Matches =>
  function* (pairs) {
    const { length } = pairs[0][0];
    const lists = pairs.map(([x, y]) => [x[0], y[0], ...x.map((row, k) => less(row, y[k]))]);
    const losses = yield* onEach({ name: `duel ${bits} ${length}`, build: () => duel(bits, length) }, lists);
    return pairs.map(([x], i) => x.map((row, k) => less(row, losses[i][k])));
  };

/** Cuts each operand first, so that the comparisons are narrow. */
function* largest(kind: "relu" | "rescale", { bits, shift, width }: Omit<Saturating, "kind">, operands: Row[]): Recipe {
  const entrants = (yield* each(cut(kind, bits, shift, width), operands)).map((value) => [value]);
  const spread = Math.min(width, bits - shift - 1) + (kind === "rescale" ? 1 : 0);
  return yield* tournament(entrants, spread < 32 ? byDifference(Math.max(1, spread)) : byDuel(32));
}

function* argMax({ bits, taps, round }: ArgMax, operands: Row[], unit: number): Recipe {
  const scores = operands.slice(0, taps);
  const heatBits = round === "final" ? Math.min(TAP_BITS, bits) : 0;
  let inHeat = scores.map((score): Row => new Uint32Array(score.length));
  if (round === "final") {
    const middle = unit * 2 ** (heatBits - 1);
    const centred = operands.slice(taps).map((index) => plus(index, -middle));
    inHeat = (yield* each(cut("rescale", heatBits, 0, heatBits - 1), centred)).map((index) => plus(index, middle));
  }
  const entrants = scores.map((score, k) => [score, plus(inHeat[k], unit * k * 2 ** heatBits)]);
  const [score, index] = yield* tournament(entrants, byDuel(bits));
  return round === "heat" ? [...(yield* each(cut("rescale", bits, 0, bits - 1), [score])), index] : [index];
}

/** `unit` is this party's share of 1: the garbler adds the constants. */
export function* recipeFor(spec: CircuitSpec, operands: Row[], unit: 0 | 1): Recipe {
  const isPool = operands.length > 1;
  switch (spec.kind) {
    case "relu":
    case "rescale":
      return yield* largest(spec.kind, spec, operands);
    case "halves":
      if (!isPool) return yield { gadget: cut("halves", spec.bits, spec.shift, spec.width), operands };
      return yield {
        gadget: cut("halves", spec.width + 1, 0, spec.width),
        operands: yield* largest("rescale", spec, operands),
      };
    case "curve":
      if (!isPool) break;
      return yield {
        gadget: whole({ ...spec, bits: spec.width + 1, shift: 0, taps: 1 }),
        operands: yield* largest("rescale", spec, operands),
      };
    case "outside": {
      if (!isPool) break;
      const width = Math.max(1, spec.bits - spec.shift - 1);
      return yield {
        gadget: whole({ ...spec, bits: width + 1, shift: 0, taps: 1 }),
        operands: yield* largest("rescale", { ...spec, width }, operands),
      };
    }
    case "argmax":
      if (spec.taps > 1) return yield* argMax(spec, operands, unit);
  }
  return yield { gadget: whole(spec), operands };
}
