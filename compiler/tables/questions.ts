// Tests and look-ups on a tensor's elements: on the client's words where those tell, and else in fixed point.
import { range } from "../../shared/base/counting.ts";
import { dense } from "../../shared/model/conv.ts";
import type { Token } from "../graph/node.ts";
import { filled } from "../graph/reals.ts";
import { affine, checkFinite, reshape, type Variable, variable } from "../graph/tensor.ts";
import { badModel } from "../limits.ts";
import { afterKeys, allKnown, type Cell, type Cells, cellsOf, withCells } from "./cells.ts";
import { coded, type Outcome, roughOutcome, type Sum, steps, type Test, Words, weightsOf } from "./words.ts";

/** Asks about the elements of a tensor. Its outcomes' sums are over `source`. */
export interface Asker {
  source: Variable;
  /** Set where the sums are exact. */
  bits?: number;
  ask(element: number, test: Test): Outcome;
}

export function askerFor(x: Variable, takesGaps = true): Asker {
  const cells = cellsOf(x);
  if (!allKnown(cells)) return { source: x, ask: roughOutcome };
  if (cells.some(({ text, rest }) => text && rest !== "constant")) badModel("it compares a text with a number");
  const words = new Words(cells, takesGaps);
  return { source: coded(x, words.groups), bits: 32, ask: (element, test) => words.outcome(cells[element], test) };
}

/** The sums, with secret weights. */
export function weighted(x: Variable, sums: Sum[]): Variable {
  const weights = weightsOf(sums, x.node.size);
  checkFinite(weights);
  const products = variable([sums.length], [x], { kind: "conv", conv: dense(x.node.size, sums.length), weights });
  return affine(
    products,
    filled(sums.length, 1),
    Float64Array.from(sums, ({ bias }) => bias),
  );
}

/** 1 or 0 for each test on its element. */
export function answers(x: Variable, questions: [element: number, test: Test][], takesGaps = true): Variable {
  const { source, bits, ask } = askerFor(x, takesGaps);
  const outcomes = questions.map(([element, test]) => ask(element, test));
  const depth = outcomes.reduce((most, outcome) => Math.max(most, outcome.steps.length), 1);
  const padded = outcomes.flatMap((outcome) => range(0, depth).map((k) => outcome.steps[k] ?? { terms: [], bias: 0 }));
  const sums = outcomes.map(({ start, steps: own }, i): Sum => {
    return { bias: start, terms: own.map(({ sign }, k) => [i * depth + k, sign]) };
  });
  const taken = steps(source, padded, bits);
  const plain = depth === 1 && outcomes.every(({ start, steps: own }) => start === 0 && own.length === 1);
  return plain ? taken : weighted(taken, sums);
}

export const equalTo = (key: number): Test => ({ thresholds: [key], holds: (value) => value === key });

function numbers(keys: Token[]): number[] {
  return keys.map((key) => (typeof key === "number" ? key : badModel("it looks a computed number up among texts")));
}

/** For each element, 1 at the position of its value among `keys`. With `strict`, a client refuses any other value. */
export function oneHot(x: Variable, keys: Token[] | number, strict = true): Variable {
  const list = typeof keys === "number" ? range(0, keys) : keys;
  const [shape, cells] = [[...x.shape, list.length], cellsOf(x)];
  const plain = allKnown(cells) && cells.every((cell) => cell.rest === "same" && cell.keys.length === 0);
  if (plain && typeof keys === "number") {
    return reshape(
      coded(
        x,
        cells.map(({ at }) => ({ at, keys: list, strict })),
      ),
      shape,
    );
  }
  const marks = cells.flatMap((cell) => {
    const own = cell && { ...cell, strict: cell.strict || (strict && cell.rest === "same") };
    const listed = own && afterKeys(own, (value) => value, list, "constant");
    return list.map((key) => listed && { ...listed, fn: (value: Token) => Number(listed.fn(value) === key) });
  });
  if (!allKnown(marks)) {
    return reshape(
      answers(
        x,
        cells.flatMap((_, i) =>
          numbers(list).map((key): [number, Test] => [i, { ...equalTo(key), whole: list.every(Number.isInteger) }]),
        ),
      ),
      shape,
    );
  }
  const result = plain
    ? coded(
        x,
        cells.map(({ at }) => ({ at, keys: list, strict })),
      )
    : tabled(x, marks);
  return withCells(reshape(result, shape), marks);
}

function tabled(near: Variable, cells: Cell[]): Variable {
  const words = new Words(cells);
  return weighted(
    coded(near, words.groups),
    cells.map((cell) => words.table(cell)),
  );
}

/** Stands for texts. No number may be computed from it, only from its cells. */
export const textTensor = (like: Variable, cells: Cells): Variable =>
  withCells(affine(like, filled(like.node.size, 1), filled(like.node.size, 0)), cells);

/** Each element's entry in a table whose values stay secret. */
export function lookUp(x: Variable, table: Map<Token, Token>, fallback: Token): Variable {
  const keys = [...table.keys()];
  const cells = cellsOf(x).map(
    (cell) => cell && afterKeys(cell, (key) => table.get(key) ?? fallback, keys, "constant"),
  );
  if (typeof fallback === "string") {
    return allKnown(cells) ? textTensor(x, cells) : badModel("it turns a computed number into a text");
  }
  if (allKnown(cells)) return withCells(reshape(tabled(x, cells), x.shape), cells);
  const sums = cells.map((_, i): Sum => {
    return { bias: fallback, terms: keys.map((key, k) => [i * keys.length + k, Number(table.get(key)) - fallback]) };
  });
  return reshape(weighted(oneHot(x, numbers(keys), false), sums), x.shape);
}
