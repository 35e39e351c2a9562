// A model trained on a logarithm ends in something like `exp(y) - 1`. No table holds that over several orders of
// magnitude, so the client computes it.
import { sizeOf } from "../../shared/base/counting.ts";
import type { TailStep } from "../../shared/model/tail.ts";
import { rootMeanSquare, type Seen, type Statistics, seenRange } from "../calibrate.ts";
import type { Node, Reals, Unary } from "../graph/node.ts";
import { extent, filled, peak, tabulate } from "../graph/reals.ts";
import type { Model } from "../model.ts";
import { activated, isRearranging, replayed, rewritten, scaledBy, stepOn } from "./rewrite.ts";

/** While the typical value is within this many times the least, a table serves, and every release reads that. */
const NARROW_RATIO = 4;

/** A number with one significant digit, like the 1 in `exp(y) - 1`, was written by a person and not trained. */
const isPlain = (value: number): boolean => Math.abs(value - Number(value.toPrecision(1))) <= 1e-6 * Math.abs(value);

/** The slope of a function that is straight on all the points. */
function slopeOn(fn: Unary, points: Reals): number | undefined {
  const slope = (fn(points[1]) - fn(points[0])) / (points[1] - points[0]);
  const straight = points.every((x) => Math.abs(fn(x) - fn(points[0]) - slope * (x - points[0])) < 1e-6);
  return straight && slope ? slope : undefined;
}

/** Scores from which a tail gives the node. Any factor goes into the scores, and so stays secret. */
function beforeExp(output: Node, statistics: Statistics): { scores: Node; tail: TailStep[] } | undefined {
  const chain: Node[] = [];
  let node = output;
  let [gain, offset] = [filled(node.size, 1), filled(node.size, 0)];
  for (; node.kind === "affine"; [node] = node.inputs) {
    const step = node;
    offset = offset.map((value, i) => value + gain[i] * step.offset[i]);
    gain = gain.map((value, i) => value * step.gain[i]);
  }
  for (; isRearranging(node) && node.kind === "move" && !node.picks.includes(0); [node] = node.inputs) chain.push(node);
  if (node.kind !== "activation" || node.pool || node.activation.clip || node.activation.jumps) return undefined;
  const [{ fn }, [operand], seen] = [node.activation, node.inputs, statistics.get(node) as Seen];
  const [from, to] = seenRange(statistics.get(operand) as Seen);
  const sign = Math.sign(gain[0]);

  // A clip after `exp(y) - 1` has joined the subtraction to the function.
  for (const lift of [0, 1]) {
    const log: Unary = (x) => Math.log(fn(x) + lift);
    const [peakAt, inward] = fn(to) > fn(from) ? [to, from - to] : [from, to - from];
    const grows = [0, 0.3].some((start) =>
      slopeOn(
        log,
        tabulate(4, (k) => peakAt + inward * (start + k / 16)),
      ),
    );
    const [least, most] = extent(offset.map((value, i) => value - gain[i] * lift));
    if (
      !grows ||
      !Number.isFinite(log(0)) ||
      least !== most ||
      !isPlain(least) ||
      gain.some((value) => value * sign <= 0)
    )
      continue;
    if (!(rootMeanSquare(seen) + lift > NARROW_RATIO * (seenRange(seen)[0] + lift))) return undefined;
    const slope = slopeOn(
      log,
      tabulate(17, (k) => from + ((to - from) * (k - 4)) / 8),
    );
    const logs = slope ? scaledBy(operand, slope, log(to) - slope * to) : activated(operand, { fn: log });
    const factors = gain.map((value) => Math.log(sign * value));
    const moved = replayed(chain, logs);
    const scores = peak(factors)
      ? stepOn({ kind: "affine", gain: filled(output.size, 1), offset: factors }, moved)
      : moved;
    const last: TailStep[] =
      least || sign < 0 ? [{ op: "affine", gain: sign, offset: Number(least.toPrecision(1)) }] : [];
    return { scores, tail: [{ op: "exp" }, ...last] };
  }
  return undefined;
}

/** The model, with each output that is a wide exponential left to the client. */
export function withExpTails(model: Model, statistics: Statistics): Model {
  const { graph, naming, tail } = model;
  const last = graph[graph.length - 1];
  if (tail.length) return model;
  const several = naming.parts.length > 1;
  const heads = several ? last.inputs : [last];
  const tails = naming.parts.map(({ shape, kind }, k) =>
    !kind && heads[k]?.size === sizeOf(shape) && (!several || last.kind === "move")
      ? beforeExp(heads[k], statistics)
      : undefined,
  );
  if (!tails.some(Boolean)) return model;
  const scores = heads.map((head, k) => tails[k]?.scores ?? head);
  const end = several ? { ...last, inputs: scores } : scores[0];
  const shorter = rewritten(graph, (node) => (node === last ? end : undefined));
  if (!several) return { ...model, graph: shorter, tail: tails[0]?.tail ?? [] };
  const parts = naming.parts.map((part, k) => (tails[k] ? { ...part, tail: tails[k].tail } : part));
  return { ...model, graph: shorter, naming: { ...naming, parts } };
}
