// A mask adds a huge negative number to the scores that a Softmax or a maximum is to ignore. In fixed point that would
// leave the other scores no bits, so it is replaced by a number that is just large enough.
import { type Seen, type Statistics, seenPeak } from "../calibrate.ts";
import { clipping, type Graph, IDENTITY, type Interval, type Node, readersOf } from "../graph/node.ts";
import { extent, peak, tabulate } from "../graph/reals.ts";
import { activated, isRearranging, replayed, rewritten, scaledBy, stepOn } from "./rewrite.ts";

/** A mask is at least this deep. */
export const MIN_DEPTH = 1000;
/** `exp(-GAP)` is nothing beside 1. */
const GAP = 16;
/** Scores may grow to this many times their calibrated size. */
const SCORE_ROOM = 4;
/** A mask that is within this share of its depth from on or off counts as such. */
const SLACK = 2 ** -12;
/** In single precision a number this many times larger swallows a score, so that all masked scores are equal. */
const SWALLOWS = 2 ** 21;

const isMaskValue = (value: number): boolean => value === 0 || value <= -MIN_DEPTH;

/** The least depth of a node that is 0 or hugely negative. Calibration need not have masked anything. */
function depthOf(node: Node, statistics: Statistics): number | undefined {
  const { min, max } = statistics.get(node) as Seen;
  if (!min.every(isMaskValue) || !max.every(isMaskValue)) return undefined;
  const depth = min.reduce((least, value) => (value ? Math.min(least, -value) : least), Infinity);
  if (depth < Infinity) return depth;
  return node.kind === "affine" && peak(node.gain) >= MIN_DEPTH ? peak(node.gain) : undefined;
}

/** What becomes of masked scores. */
interface Uses {
  /** Every use makes nothing of a masked score. */
  ignored: boolean;
  /** One of them does so with a function like `exp`, or gives only a position. */
  flattened: boolean;
  /** The least factor by which the scores are multiplied on the way, and how much is added to them, in their units. */
  gain: number;
  added: number;
}

function usesOf(graph: Graph, statistics: Statistics, endIgnores: boolean): (node: Node) => Uses {
  const readers = readersOf(graph);
  const ordinary = (size: number): number => (size < MIN_DEPTH ? size : 0);
  return (start) => {
    const uses = { ignored: true, flattened: false, gain: 1, added: 0 };
    const reached = new Set([start]);
    for (const node of reached) {
      const next = readers.get(node) as Node[];
      if (!next.length) [uses.ignored, uses.flattened] = [uses.ignored && endIgnores, true];
      for (const reader of next) {
        if (reader.kind === "affine") {
          uses.gain *= Math.min(1, extent(reader.gain)[0]);
          uses.added += peak(reader.offset.map((value) => ordinary(Math.abs(value)))) / uses.gain;
        } else if (reader.kind === "add") {
          const other = reader.inputs.find((input) => input !== node) ?? node;
          uses.added += ordinary(seenPeak(statistics.get(other) as Seen)) / uses.gain;
        } else if (reader.kind === "activation" && reader.activation !== IDENTITY) {
          const { fn } = reader.activation;
          [uses.ignored, uses.flattened] = [uses.ignored && Math.abs(fn(-GAP) - fn(-1e6)) < 1e-6, true];
        } else if (reader.kind === "argmax") uses.flattened = true;
        else if (reader.kind !== "move" && reader.kind !== "activation") uses.ignored = false;
        if (["move", "affine", "add"].includes(reader.kind)) reached.add(reader);
      }
    }
    return { ...uses, ignored: uses.ignored && uses.gain > 0 };
  };
}

/** 0 or -1 for a mask that is off or on. Any other value marks the answer. */
function unitMask(mask: Node, depth: number): Node {
  const trusted: Interval[] = [
    [-Infinity, -1 + SLACK],
    [-SLACK, SLACK],
  ];
  return activated(scaledBy(mask, 1 / depth), { ...clipping(-1, 0), trusted });
}

/** `endIgnores` says that only a Softmax or a label is taken of the graph's output. */
export function withShallowMasks(graph: Graph, statistics: Statistics, endIgnores: boolean): Graph {
  const uses = usesOf(graph, statistics, endIgnores);
  /** How large the unmasked scores are in each node that has been masked, or is a step on from one. */
  const sizes = new Map<Node, number>();
  const sizeOf = (node: Node): number => sizes.get(node) ?? seenPeak(statistics.get(node) as Seen);

  /** `lower` takes a depth, and gives the scores with that taken from the masked ones. */
  const masked = (node: Node, size: number, depth: number, lower: (by: number) => Node): Node | undefined => {
    const { ignored, flattened, gain, added } = uses(node);
    const [room, gap] = [SCORE_ROOM * size + 1, GAP / gain + 2 * added];
    const by = 2 * room + gap;
    if (!ignored || depth < 2 * by) return undefined;
    sizes.set(node, size);
    // A bare maximum hands a masked score on if there is no other, and the shallow one is then wrong.
    if (!flattened) for (const pool of poolsAfter(graph, node)) floors.set(pool, -room);
    if (depth < SWALLOWS * size) return lower(by);
    const trusted: Interval[] = [
      [-Infinity, 1 - room - gap],
      [-room, Infinity],
    ];
    return activated(lower(by), { ...clipping(-room - gap, Infinity), trusted });
  };
  const floors = new Map<Node, number>();

  return rewritten(graph, (node, now) => {
    const floor = floors.get(node);
    if (floor !== undefined && node.kind === "activation") {
      return { ...node, inputs: node.inputs.map(now), activation: { ...IDENTITY, trusted: [[floor, Infinity]] } };
    }
    const [input] = node.inputs;
    if (isRearranging(node) && sizes.has(input)) sizes.set(node, sizeOf(input));
    if (node.kind === "affine") {
      const { gain, offset } = node;
      const hidden = offset.filter((value) => value <= -MIN_DEPTH);
      const open = offset.map((value) => (value <= -MIN_DEPTH ? 0 : value));
      const size = peak(gain) * sizeOf(input) + peak(open);
      if (!hidden.length && sizes.has(input)) sizes.set(node, size);
      if (!hidden.length || hidden.length === node.size) return undefined;
      return masked(node, size, -extent(hidden)[1], (by) => {
        const shallow = tabulate(node.size, (i) => (offset[i] === open[i] ? open[i] : -by));
        return { ...node, inputs: [now(input)], offset: shallow };
      });
    }
    if (node.kind !== "add") return undefined;
    for (const [k, side] of node.inputs.entries()) {
      // The mask is checked before it is broadcast, where it is smallest.
      const moves: Node[] = [];
      let mask = side;
      for (; isRearranging(mask) && depthOf(mask.inputs[0], statistics); [mask] = mask.inputs) moves.push(mask);
      const depth = depthOf(mask, statistics);
      if (!depth) continue;
      const scores = node.inputs[1 - k];
      return masked(node, sizeOf(scores), depth, (by) =>
        stepOn({ kind: "add" }, now(scores), replayed(moves, scaledBy(unitMask(now(mask), depth), by))),
      );
    }
    return undefined;
  });
}

/** The max pools that read a node, directly or after it is rearranged. */
function poolsAfter(graph: Graph, start: Node): Node[] {
  const copies = new Set([start]);
  return graph.filter((node) => {
    const reads = node.inputs.some((input) => copies.has(input));
    if (reads && node.kind === "move") copies.add(node);
    return reads && node.kind === "activation";
  });
}
