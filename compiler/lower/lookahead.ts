// What a tensor's readers need of it.
import { fanIn } from "../../shared/program/conv.ts";
import { rootMeanSquare, type Seen, type Statistics } from "../calibrate.ts";
import { planeOf, tapsOf } from "../graph/convolve.ts";
import { type Graph, type Node, type Reals, readersOf } from "../graph/node.ts";
import { filled, peak, pick, sharedBy, tabulate } from "../graph/reals.ts";

/** A sum of more values than this gets a circuit after it, which gives their bits back to the next layer. */
export const MAX_FREE_POOL = 16;

const MAX_DEPTH = 8;

export class Lookahead {
  readonly #readers: Map<Node, Node[]>;
  readonly #fanIns = new Map<Node, number>();
  readonly #bits: number;
  readonly #statistics: Statistics;

  constructor(graph: Graph, bits: number, statistics: Statistics) {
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

  /** How many values of its input `reader` adds up before the next circuit. */
  #termsSummed(reader: Node): number {
    const after = this.#fanIns.get(reader) as number;
    if (reader.kind === "conv") return fanIn(reader.conv);
    if (reader.kind === "sum-pool") {
      const taps = tapsOf(reader.window);
      return taps > MAX_FREE_POOL ? taps / 16 : taps * after;
    }
    return ["move", "affine", "add"].includes(reader.kind) ? after : 1;
  }

  /** The bits of a tensor's magnitude at which its rounding costs about as much as that of the weights after it. */
  width(node: Node): number {
    const terms = Math.max(16, this.#fanIns.get(node) as number);
    const seen = this.#statistics.get(node) as Seen;
    const crest = Math.min(64, peak(seen.min, seen.max) / rootMeanSquare(seen) || 1);
    const balance = (this.#bits + 1 + Math.log2(crest) - Math.log2(terms)) / 2;
    return Math.max(3, Math.round(balance));
  }

  /** Whether weights can absorb a scale that differs between groups. Groups count from 1, and 0 goes with any. */
  absorbs(node: Node, groups: Reals, depth = 0): boolean {
    const perRun = (run: number) => sharedBy(groups, node.size / run, (i) => (groups[i] ? Math.floor(i / run) : -1));
    const allows = (reader: Node): boolean => {
      if (reader.kind === "conv") return perRun(planeOf(reader.conv)) !== undefined;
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
