// Trees as three private maps: the branches' comparisons, the one leaf whose path they all follow, and its values.
// Every tree is padded to blocks of one size, so the program shows only that size and the number of blocks.
import { range } from "../../shared/base/counting.ts";
import type { Variable } from "../graph/tensor.ts";
import { badModel, checkLimit } from "../limits.ts";
import { askerFor } from "./questions.ts";
import { type Outcome, type Sum, steps, type Test } from "./words.ts";

export interface Leaf {
  values: [target: number, value: number][];
}

export interface Branch {
  feature: number;
  test: Test;
  yes: Tree;
  no: Tree;
}

export type Tree = Leaf | Branch;

/** The second map grows with the square of a block, so a larger tree takes several. */
const USUAL_BLOCK = 64;
const MAX_DEPTH = 1000;
const MAX_LEAVES = 2 ** 20;

interface Path {
  leaf: Leaf;
  turns: { outcome: Outcome; taken: boolean }[];
}

interface Block {
  paths: Path[];
  /** Where each branch's comparisons start. */
  places: Map<Outcome, number>;
  comparisons: number;
}

function pathsOf(trees: Tree[], outcomeOf: (branch: Branch) => Outcome): Path[][] {
  const outcomes = new Map<Branch, Outcome>();
  let leaves = 0;
  const walk = (tree: Tree, turns: Path["turns"]): Path[] => {
    if (turns.length > MAX_DEPTH) badModel(`a tree is over ${MAX_DEPTH} levels deep, or leads back to itself`);
    if ("values" in tree) {
      checkLimit("the number of leaves", ++leaves, MAX_LEAVES);
      return [{ leaf: tree, turns }];
    }
    const outcome = outcomes.get(tree) ?? outcomeOf(tree);
    outcomes.set(tree, outcome);
    return [true, false].flatMap((taken) => walk(taken ? tree.yes : tree.no, [...turns, { outcome, taken }]));
  };
  return trees.map((tree) => walk(tree, []));
}

const comparisonsOn = (turns: Path["turns"]): number => turns.reduce((sum, turn) => sum + turn.outcome.steps.length, 0);

/** A block has up to `size` leaves, and one comparison fewer. It repeats the branches above its leaves. */
function pack(paths: Path[], size: number): Block[] {
  const blocks: Block[] = [];
  for (const path of paths) {
    let block = blocks.at(-1);
    const needed = comparisonsOn(path.turns.filter(({ outcome }) => !block?.places.has(outcome)));
    if (!block || block.paths.length === size || block.comparisons + needed >= size) {
      block = { paths: [], places: new Map(), comparisons: 0 };
      blocks.push(block);
    }
    block.paths.push(path);
    for (const { outcome } of path.turns) {
      if (block.places.has(outcome)) continue;
      block.places.set(outcome, block.comparisons);
      block.comparisons += outcome.steps.length;
    }
  }
  return blocks;
}

function blockSize(trees: Path[][]): number {
  const most = (measure: (path: Path) => number): number =>
    trees.flat().reduce((best, path) => Math.max(best, measure(path)), 1);
  const longest = most(({ turns }) => comparisonsOn(turns));
  for (let size = Math.min(USUAL_BLOCK, 2 ** most(({ turns }) => turns.length)); ; size *= 2) {
    if (size >= USUAL_BLOCK && longest <= 0.75 * size) return size;
    if (longest < size && trees.every((paths) => pack(paths, size).length === 1)) return size;
  }
}

/** The next of 1, 2, 3, 4, 6, 8, 12 and so on. */
function coarse(count: number): number {
  const power = 2 ** Math.ceil(Math.log2(count));
  return power >= 4 && count <= 0.75 * power ? 0.75 * power : power;
}

/** 1 if every branch on the path went its way, and less for each that did not. */
function following({ turns }: Path, { places }: Block): Sum {
  const sum: Sum = { terms: [], bias: 1 };
  for (const { outcome, taken } of turns) {
    const side = taken ? 1 : -1;
    sum.bias += side * outcome.start - Number(taken);
    for (const [k, { sign }] of outcome.steps.entries())
      sum.terms.push([(places.get(outcome) as number) + k, side * sign]);
  }
  return sum;
}

const NEVER: Sum = { terms: [], bias: 0 };

/**
 * For one row of features, `reached` is 1 for each leaf that it ends in. `leaves` says which those are, in blocks of
 * `size` that never mix trees.
 */
export function reachLeaves(
  row: Variable,
  trees: Tree[],
): { reached: Variable; leaves: (Leaf | undefined)[]; size: number } {
  const { source, bits, ask } = askerFor(row);
  const all = pathsOf(trees, ({ feature, test }) =>
    feature >= 0 && feature < row.node.size
      ? ask(feature, test)
      : badModel(`it tests feature ${feature} of ${row.node.size}`),
  );
  const possible = ({ turns }: Path): boolean =>
    turns.every(({ outcome, taken }) => outcome.steps.length > 0 || outcome.start === Number(taken));
  const paths = all.map((own) => own.filter(possible));
  const size = blockSize(all);
  const used = paths.flatMap((own) => pack(own, size));
  const count = trees.length * coarse(Math.ceil(used.length / trees.length));
  const blocks = range(0, count).map((k): Block => used[k] ?? { paths: [], places: new Map(), comparisons: 0 });
  const padded = <T>(items: T[], length: number, filler: T): T[] => range(0, length).map((k) => items[k] ?? filler);

  const comparisons = blocks.flatMap(({ places }) =>
    padded<Sum>(
      [...places.keys()].flatMap((outcome) => outcome.steps),
      size - 1,
      NEVER,
    ),
  );
  const routes = blocks.flatMap((block) =>
    padded(
      block.paths.map((path) => following(path, block)),
      size,
      NEVER,
    ),
  );
  return {
    reached: steps(steps(source, comparisons, bits), routes, Math.log2(size) + 1, count),
    leaves: blocks.flatMap((block) =>
      padded<Leaf | undefined>(
        block.paths.map(({ leaf }) => leaf),
        size,
        undefined,
      ),
    ),
    size,
  };
}
