// A model trained on a logarithm ends in something like `exp(y) - 1`. No table holds that over several orders of
// magnitude, so the client computes it.
import { sizeOf } from "../../shared/base/counting.ts";
import type { TailStep } from "../../shared/model/tail.ts";
import { rootMeanSquare, type Seen, type Statistics, seenRange } from "../calibrate.ts";
import type { Node, NodeOf, Reals, Unary } from "../graph/node.ts";
import { extent, filled, tabulate } from "../graph/reals.ts";
import type { Model } from "../model.ts";
import { activated, isRearranging, replayed, rewritten, scaledBy, stepOn } from "./rewrite.ts";

/** While the typical value is within this many times the least, a table serves, and every release reads that. */
const NARROW_RATIO = 16;

/** A number with one significant digit, like the 1 in `exp(y) - 1`, was written by a person and not trained. */
const isPlain = (value: number): boolean => Math.abs(value - Number(value.toPrecision(1))) <= 1e-6 * Math.abs(value);

/** The slope of a function that is straight at `count` even steps from one operand to another. */
function slopeOn(fn: Unary, from: number, to: number, count: number): number | undefined {
  const slope = (fn(to) - fn(from)) / (to - from);
  const points = tabulate(count, (k) => from + ((to - from) * k) / count);
  return slope && points.every((x) => Math.abs(fn(x) - fn(from) - slope * (x - from)) < 1e-6) ? slope : undefined;
}

/** An output that is `gain * exp(log(operand)) + offset`, where `log` is straight at least for the largest values. */
interface Exponential {
  table: NodeOf<"activation">;
  log: Unary;
  /** The rearrangements after the table, last first. */
  moves: Node[];
  gain: Reals;
  offset: Reals;
}

function asExponential(output: Node, statistics: Statistics): Exponential | undefined {
  let node = output;
  let [gain, offset] = [filled(node.size, 1), filled(node.size, 0)];
  for (; node.kind === "affine"; [node] = node.inputs) {
    const step = node;
    offset = offset.map((value, i) => value + gain[i] * step.offset[i]);
    gain = gain.map((value, i) => value * step.gain[i]);
  }
  const moves: Node[] = [];
  for (; node.kind === "move" && isRearranging(node) && !node.picks.includes(0); [node] = node.inputs) moves.push(node);
  if (node.kind !== "activation" || node.pool || node.activation.clip || node.activation.jumps) return undefined;
  const { fn } = node.activation;
  const [from, to] = seenRange(statistics.get(node.inputs[0]) as Seen);
  const [top, bottom] = fn(to) > fn(from) ? [to, from] : [from, to];
  const down = (share: number): number => top + share * (bottom - top);
  // A clip after `exp(y) - 1` has joined the subtraction to the table.
  for (const lift of [0, 1]) {
    const log: Unary = (x) => Math.log(fn(x) + lift);
    const grows = Number.isFinite(log(0)) && [0, 0.3].some((start) => slopeOn(log, down(start), down(start + 0.2), 3));
    if (grows) return { table: node, log, moves, gain, offset: offset.map((value, i) => value - gain[i] * lift) };
  }
  return undefined;
}

/** Scores and the tail that leads from them to the output, if that shows no trained value. Factors go into the scores. */
function forClient(found: Exponential, statistics: Statistics): { scores: Node; tail: TailStep[] } | undefined {
  const { table, log, moves, gain } = found;
  const [[offset, most], sign, [operand]] = [extent(found.offset), Math.sign(gain[0]), table.inputs];
  if (offset !== most || !isPlain(offset) || gain.some((value) => value * sign <= 0)) return undefined;
  const [from, to] = seenRange(statistics.get(operand) as Seen);
  const least = Math.exp(Math.min(log(from), log(to)));
  if (rootMeanSquare(statistics.get(table) as Seen) <= NARROW_RATIO * least) return undefined;

  const slope = slopeOn(log, from - (to - from) / 2, to + (to - from) / 2, 16);
  const logs = slope ? scaledBy(operand, slope, log(to) - slope * to) : activated(operand, { fn: log });
  const factors = gain.map((value) => Math.log(sign * value));
  const scores = stepOn({ kind: "affine", gain: filled(gain.length, 1), offset: factors }, replayed(moves, logs));
  const last: TailStep = { op: "affine", gain: sign, offset: Number(offset.toPrecision(1)) };
  return { scores, tail: offset || sign < 0 ? [{ op: "exp" }, last] : [{ op: "exp" }] };
}

/** The model, with each output that is a wide exponential left to the client. Other exponentials get closer tables. */
export function withExpTails(model: Model, statistics: Statistics): Model {
  const { graph, naming, tail } = model;
  const last = graph[graph.length - 1];
  const several = naming.parts.length > 1;
  if (tail.length || (several && last.kind !== "move")) return model;
  const heads = several ? last.inputs : [last];
  const found = naming.parts.map(({ shape, kind, tail }, k) =>
    !kind && !tail && heads[k]?.size === sizeOf(shape) ? asExponential(heads[k], statistics) : undefined,
  );
  if (!found.some(Boolean)) return model;
  const tails = found.map((each) => each && forClient(each, statistics));
  const scores = heads.map((head, k) => tails[k]?.scores ?? head);
  const end = several ? { ...last, inputs: scores } : scores[0];
  const tables = new Set<Node | undefined>(found.map((each) => each?.table));
  const shorter = rewritten(
    rewritten(graph, (node) => (node === last ? end : undefined)),
    (node, now) =>
      tables.has(node) && node.kind === "activation"
        ? { ...node, inputs: node.inputs.map(now), activation: { ...node.activation, relative: true } }
        : undefined,
  );
  if (!several) return { ...model, graph: shorter, tail: tails[0]?.tail ?? [] };
  const parts = naming.parts.map((part, k) => (tails[k] ? { ...part, tail: tails[k].tail } : part));
  return { ...model, graph: shorter, naming: { ...naming, parts } };
}
