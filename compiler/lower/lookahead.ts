// What a tensor's readers need of it.
import { total } from "../../shared/base/counting.ts";
import { fanIn } from "../../shared/model/conv.ts";
import { rootMeanSquare, type Seen, type Statistics } from "../calibrate.ts";
import { planeOf, tapsOf } from "../graph/convolve.ts";
import { type Graph, type Node, type NodeOf, type Reals, readersOf } from "../graph/node.ts";
import { filled, peak, pick, sharedBy, tabulate } from "../graph/reals.ts";
import { Needs } from "./needs.ts";

/** A sum pool over more values than this is rescaled by a circuit, so that the next layer regains the bits it took. */
export const MAX_FREE_POOL = 16;

const MAX_DEPTH = 8;
const MANY_TABLES = 24;
/** Widths are chosen as if every sum had at least this many terms. */
const MIN_TERMS = 16;
/** A product of hidden matrices costs the square of their width, so they are as narrow as for a sum this long. */
const MATMUL_TERMS = 1024;

/** A tensor that needs more bits than its share gets at most all but these, which sums and multipliers take. */
const KEPT_BITS = 8;

/** Narrowing may add this share to the variance of the model's rounding errors. */
const NARROWING_BUDGET = 1 / 4;
const MAX_SPARE_BITS = 8;
/** A layer with fewer outputs costs too little to be worth narrowing. */
const MIN_NARROWED = 2048;

/**
 * The bits that each layer can do without. A layer's variance grows with its fan-in and doubles with each bit taken
 * away, so the budget, shared out by the number of outputs, goes far in the first layers: the widest, with least fan-in.
 */
export function spareBits(graph: Graph): Map<Node, number> {
  const layers = graph.filter((node) => node.kind === "conv");
  const terms = (layer: NodeOf<"conv">): number => Math.max(MIN_TERMS, fanIn(layer.conv));
  const perOutput = (NARROWING_BUDGET * total(layers.map(terms))) / total(layers.map((layer) => layer.size));
  const spare = (layer: NodeOf<"conv">): number => Math.floor(Math.log2((perOutput * layer.size) / terms(layer)));
  const narrowed = layers.filter((layer) => layer.size >= MIN_NARROWED && spare(layer) > 0);
  return new Map(narrowed.map((layer) => [layer, Math.min(MAX_SPARE_BITS, spare(layer))]));
}

export class Lookahead {
  readonly needs: Needs;
  /** The roles could not keep a circuit for each table, as with an unrolled recurrent layer, so tables should repeat. */
  readonly hasManyTables: boolean;
  readonly #readers: Map<Node, Node[]>;
  readonly #fanIns = new Map<Node, number>();
  readonly #spare: Map<Node, number>;
  readonly #bits: number;
  readonly #statistics: Statistics;

  constructor(graph: Graph, bits: number, statistics: Statistics, spare: Map<Node, number>) {
    this.needs = new Needs(graph, statistics);
    this.hasManyTables =
      graph.filter((node) => node.kind === "activation" && !node.activation.clip).length > MANY_TABLES;
    this.#spare = spare;
    this.#statistics = statistics;
    this.#readers = readersOf(graph);
    this.#bits = bits;
    for (const node of graph.toReversed()) {
      const terms = this.readers(node).map((reader) => this.#termsSummed(reader));
      this.#fanIns.set(node, Math.max(1, ...terms));
    }
  }

  readers(node: Node): Node[] {
    return this.#readers.get(node) as Node[];
  }

  spareBits(layer: Node): number {
    return this.#spare.get(layer) ?? 0;
  }

  /** How many values of its input `reader` adds up before the next circuit. */
  #termsSummed(reader: Node): number {
    const after = this.#fanIns.get(reader) as number;
    if (reader.kind === "conv") return fanIn(reader.conv) * 2 ** this.spareBits(reader);
    if (reader.kind === "matmul") return MATMUL_TERMS;
    if (reader.kind === "sum-pool") {
      const taps = tapsOf(reader.window);
      return taps > MAX_FREE_POOL ? taps / 16 : taps * after;
    }
    return ["move", "affine", "add"].includes(reader.kind) ? after : 1;
  }

  /** The bits of a tensor's magnitude at which its rounding costs about as much as that of the weights after it. */
  balancedWidth(node: Node): number {
    const terms = Math.max(MIN_TERMS, this.#fanIns.get(node) as number);
    const seen = this.#statistics.get(node) as Seen;
    const crest = Math.min(64, peak(seen.min, seen.max) / rootMeanSquare(seen) || 1);
    const balance = (this.#bits + 1 + Math.log2(crest) - Math.log2(terms)) / 2;
    return Math.max(3, Math.round(balance));
  }

  /** That, or more where a reader needs finer steps. */
  width(node: Node): number {
    const pooled = Math.max(1, ...this.readers(node).map((reader) => this.#valuesPooled(reader)));
    const most = this.#bits - Math.max(KEPT_BITS, 2 + Math.ceil(Math.log2(pooled)));
    return Math.max(this.balancedWidth(node), Math.min(most, this.needs.bits(node)));
  }

  /** How many values of its input a sum pool adds up, here or after steps that need no circuit. */
  #valuesPooled(reader: Node, depth = 0): number {
    if (reader.kind === "sum-pool") return tapsOf(reader.window);
    if (depth === MAX_DEPTH || !["move", "affine"].includes(reader.kind)) return 1;
    return Math.max(1, ...this.readers(reader).map((next) => this.#valuesPooled(next, depth + 1)));
  }

  /** Whether weights can absorb a scale that differs between groups. Groups count from 1, and 0 goes with any. */
  absorbs(node: Node, groups: Reals, depth = 0): boolean {
    const perRun = (run: number) => sharedBy(groups, node.size / run, (i) => (groups[i] ? Math.floor(i / run) : -1));
    const allows = (reader: Node): boolean => {
      if (reader.kind === "coded") return true;
      if (reader.kind === "conv" || reader.kind === "steps") return perRun(planeOf(reader.conv)) !== undefined;
      if (reader.kind === "affine") return this.absorbs(reader, groups, depth + 1);
      if (reader.kind === "move") {
        const parts = reader.inputs.map((input) => (input === node ? groups : filled(input.size, 0)));
        return this.absorbs(reader, pick(reader.picks, parts), depth + 1);
      }
      const channels =
        reader.kind === "sum-pool" && tapsOf(reader.window) <= MAX_FREE_POOL && perRun(planeOf(reader.window));
      if (!channels) return false;
      const spread = tabulate(reader.size, (i) => channels[Math.floor((i * channels.length) / reader.size)]);
      return this.absorbs(reader, spread, depth + 1);
    };
    return depth < MAX_DEPTH && this.readers(node).length > 0 && this.readers(node).every(allows);
  }
}
