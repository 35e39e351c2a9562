// Most tensors need only so many bits of their own size. Those on the way to a divisor, a steep function or a
// comparison need more, and this works out how many, from each node back to its inputs.
import { rootMeanSquare, type Seen, type Statistics, seenPeak, seenRange } from "../calibrate.ts";
import { tapsOf } from "../graph/convolve.ts";
import { divisorsOf, isHomogeneous } from "../graph/divisors.ts";
import type { Graph, Node, NodeOf, Unary } from "../graph/node.ts";
import { peak } from "../graph/reals.ts";

/** A rounding may move a node by this share of its root mean square, or a divisor by a quarter of it of its own size. */
const NOISE = 2 ** -8;

export class Needs {
  /** Tables on a positive operand that a model divides by. */
  readonly divisors: Set<Node>;
  /** Nodes of whole numbers that reach a function with jumps, and so must not be rounded. */
  readonly exact = new Set<Node>();
  readonly #steps = new Map<Node, number>();
  readonly #statistics: Statistics;

  constructor(graph: Graph, statistics: Statistics) {
    this.#statistics = statistics;
    this.divisors = divisorsOf(graph, statistics);
    for (const node of graph.toReversed()) {
      // A table's largest output is several times the largest seen, and each of its bits is rounded by itself.
      const faintest = this.isRelative(node) ? seenRange(this.#seen(node))[0] : 0;
      if (faintest > 0) this.#steps.set(node, Math.min(this.step(node), (NOISE / 8) * faintest));
      const compares = this.exact.has(node) || (node.kind === "activation" && node.activation.jumps);
      for (const [k, input] of node.inputs.entries()) {
        const whole = compares && this.#seen(input).whole;
        if (whole) this.exact.add(input);
        this.#steps.set(input, Math.min(this.step(input), this.#stepOfInput(node, k), whole ? 0.5 : Infinity));
      }
    }
  }

  /** Whether a table's error counts against each value's own size. */
  isRelative(node: Node): boolean {
    return this.divisors.has(node) || (node.kind === "activation" && Boolean(node.activation.relative));
  }

  /** The coarsest step to which a node may be rounded. */
  step(node: Node): number {
    return this.#steps.get(node) ?? Infinity;
  }

  /** The bits of magnitude that hold the node at that step, with its headroom. */
  bits(node: Node): number {
    return Math.ceil(Math.log2((4 * seenPeak(this.#seen(node))) / this.step(node)));
  }

  #seen(node: Node): Seen {
    return this.#statistics.get(node) as Seen;
  }

  #stepOfInput(node: Node, k: number): number {
    const own = this.step(node);
    switch (node.kind) {
      case "move":
      case "add":
        return own;
      case "affine":
        return own / peak(node.gain);
      case "sum-pool":
        return own / tapsOf(node.window);
      case "multiply": {
        if (node.inputs[0] === node.inputs[1]) return Math.sqrt(own) / 8;
        const allowed = Math.min(own, NOISE * rootMeanSquare(this.#seen(node)));
        return allowed / seenPeak(this.#seen(node.inputs[1 - k])) || Infinity;
      }
      case "activation": {
        const { clip, jumps, levels, fn } = node.activation;
        if (levels) return Infinity;
        return clip || (!jumps && isHomogeneous(fn, 1)) ? own : this.#stepOfOperand(node);
      }
      default:
        return Infinity;
    }
  }

  #stepOfOperand(node: NodeOf<"activation">): number {
    const { fn } = node.activation;
    const [from, to] = seenRange(this.#seen(node.inputs[0]));
    const size = Math.max(-from, to);
    if (this.divisors.has(node)) return (NOISE / 8) * faintestOperand(fn, size, seenRange(this.#seen(node)));
    const allowed = NOISE * rootMeanSquare(this.#seen(node));
    // Functions are steepest at an end of their range or at zero.
    const starts = [[from, size], [to, -size], ...(from < 0 && to > 0 ? [[0, size]] : [])];
    return Math.min(...starts.map(([at, reach]) => stepWithin(fn, at, reach, allowed)));
  }
}

const MAX_HALVINGS = 26;

/** How far from `at` the function moves by no more than `allowed`. At a jump no step is fine enough, so any will do. */
function stepWithin(fn: Unary, at: number, reach: number, allowed: number): number {
  let step = Infinity;
  for (let k = MAX_HALVINGS; k >= 0 && Math.abs(fn(at + reach / 2 ** k) - fn(at)) <= allowed; k--) {
    step = Math.abs(reach) / 2 ** k;
  }
  return step || Infinity;
}

/** The operand at which a function that runs like a power comes within twice its value for the faintest one seen. */
function faintestOperand(fn: Unary, size: number, [least, most]: [number, number]): number {
  const falls = fn(size) > fn(2 * size);
  let x = size;
  for (let k = 0; k < MAX_HALVINGS && (falls ? fn(x) < most / 2 : fn(x) > 2 * least); k++) x /= 2;
  return x || Infinity;
}
