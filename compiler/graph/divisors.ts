// Finds where a model divides by something that it computes. However a file spells that, it is one activation by now,
// so the test is on the function's values.
import { type Seen, type Statistics, seenRange } from "../calibrate.ts";
import type { Graph, Node, Unary } from "./node.ts";

/** Whether doubling the operand multiplies the function by `2^degree`, as it does `abs` and a square. */
export const isHomogeneous = (fn: Unary, degree: number): boolean =>
  [-37, -1.3, -0.021, 0.017, 1.1, 41].every(
    (x) => Math.abs(fn(2 * x) - 2 ** degree * fn(x)) <= 1e-9 * Math.abs(fn(2 * x)),
  );

/** Whether the function falls like `1 / x` or `1 / sqrt(x)`, once `x` is well past any small constant beside it. */
function fallsLikeAPower(fn: Unary, size: number): boolean {
  const [first, second] = [16, 32].map((times) => fn(2 * times * size) / fn(times * size));
  return fn(size) > 0 && first > 0.2 && first < 0.8 && Math.abs(second / first - 1) < 0.1;
}

/** The activations that invert a positive value, and the tables that lead straight to one. */
export function divisorsOf(graph: Graph, statistics: Statistics): Set<Node> {
  const divisors = new Set<Node>();
  for (const node of graph.toReversed()) {
    if (node.kind !== "activation" || node.activation.clip) continue;
    const [from, to] = seenRange(statistics.get(node.inputs[0]) as Seen);
    if (!divisors.has(node) && !(from >= 0 && fallsLikeAPower(node.activation.fn, to || 1))) continue;
    divisors.add(node);
    let [before] = node.inputs;
    while (before.kind === "affine" || (before.kind === "move" && before.inputs.length === 1)) [before] = before.inputs;
    if (before.kind !== "activation" || before.activation.clip || before.activation.levels) continue;
    const positive = [before, before.inputs[0]].every((each) => seenRange(statistics.get(each) as Seen)[0] >= 0);
    if (positive && !before.activation.jumps) divisors.add(before);
  }
  return divisors;
}
