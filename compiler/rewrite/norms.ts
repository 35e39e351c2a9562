// A normalisation divides by the root of a sum of squares, and squares need twice the bits of what is squared.
import { type Seen, type Statistics, seenRange } from "../calibrate.ts";
import { tapsOf } from "../graph/convolve.ts";
import { divisorsOf, isHomogeneous } from "../graph/divisors.ts";
import type { Graph, Node, NodeOf, Unary } from "../graph/node.ts";
import { extent } from "../graph/reals.ts";
import { broadcast, type Variable } from "../graph/tensor.ts";
import { activated, isRearranging, replayed, rewritten, scaledBy, stepOn } from "./rewrite.ts";

/** Up to this ratio between the loudest and the faintest row, the squares are summed as they are. */
const NARROW_RATIO = 16;

/** `fn` of the sum of each row of `moves` of the squares of `root`. */
interface Norm {
  fn: Unary;
  sum: NodeOf<"sum-pool">;
  moves: Node[];
  root(now: (node: Node) => Node): Node;
}

function normBehind(divisor: NodeOf<"activation">): Norm | undefined {
  let { fn } = divisor.activation;
  let [node] = divisor.inputs;
  for (; node.kind === "affine"; [node] = node.inputs) {
    const [[gain, most], [offset, top], outer] = [extent(node.gain), extent(node.offset), fn];
    if (gain !== most || offset !== top) return undefined;
    fn = (x) => outer(gain * x + offset);
  }
  if (node.kind !== "sum-pool" || divisor.pool) return undefined;
  const sum = node;
  const { rows, columns } = sum.window;
  if (rows.input > 1 || columns.kernel !== columns.input || columns.output > 1 || columns.pad) return undefined;
  const moves: Node[] = [];
  for ([node] = sum.inputs; isRearranging(node); [node] = node.inputs) moves.push(node);
  const root = rootOf(node);
  return root && { fn, sum, moves, root };
}

/** For a node that is a square, what it is the square of. An activation before the square has joined it, and is split off. */
function rootOf(node: Node): Norm["root"] | undefined {
  if (node.kind !== "activation" || node.pool || node.activation.jumps) return undefined;
  const [{ fn }, [operand]] = [node.activation, node.inputs];
  const nearZero = [-1e-5, 1e-5];
  const squares = nearZero.every((x) => Math.abs(fn(2 * x) - 4 * fn(x)) <= 1e-3 * fn(2 * x)) && nearZero.some(fn);
  if (!squares || [-37, -1, 1, 41].some((x) => !(fn(x) >= 0))) return undefined;
  const plain = isHomogeneous(fn, 2) && fn(1) === 1 && fn(-1) === 1;
  return (now) => (plain ? now(operand) : activated(now(operand), { fn: (x) => Math.sqrt(fn(x)) }));
}

const product = (a: Node, b: Node): Node => stepOn({ kind: "multiply" }, a, b);

/**
 * The length of each row, as `m * length(row / m)`. That holds for any `m`, and with the row's mean size for it the
 * squares are all about 1, however loud the row is. `floor` keeps `m` from zero.
 */
function lengths(rows: Node, sum: NodeOf<"sum-pool">, floor: number): Node {
  const taps = tapsOf(sum.window);
  const size = scaledBy(replayed([sum], activated(rows, { fn: Math.abs })), 1 / taps, floor);
  const inverse: Variable = { shape: [sum.size, 1], node: activated(size, { fn: (x) => 1 / x }) };
  const evened = product(rows, broadcast(inverse, [sum.size, taps]).node);
  return product(size, activated(replayed([sum], product(evened, evened)), { fn: Math.sqrt }));
}

/** Squares become products, since a table's error would swamp a faint row's. Rows of very unlike size are evened out. */
export function withWideNorms(graph: Graph, statistics: Statistics): Graph {
  const divisors = divisorsOf(graph, statistics);
  const summed = new Set([...divisors].map((divisor) => divisor.inputs[0]));
  for (const node of summed) {
    if (["move", "affine", "add", "sum-pool"].includes(node.kind)) for (const input of node.inputs) summed.add(input);
  }
  return rewritten(graph, (node, now) => {
    const root = summed.has(node) && rootOf(node)?.(now);
    if (root) return product(root, root);
    const norm = divisors.has(node) && node.kind === "activation" && normBehind(node);
    if (!norm) return undefined;
    const { fn, sum, moves } = norm;
    const [least, most] = seenRange(statistics.get(node) as Seen);
    if (most <= NARROW_RATIO * least) return undefined;
    const loudest = Math.sqrt(seenRange(statistics.get(sum) as Seen)[1] / tapsOf(sum.window));
    const floor = (loudest * Math.max(least / most, 2 ** -14)) / 2;
    return activated(lengths(replayed(moves, norm.root(now)), sum, floor), { fn: (length) => fn(length * length) });
  });
}
