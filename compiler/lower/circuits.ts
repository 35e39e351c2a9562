import { type Factor, PRODUCT_SLACK } from "../../shared/model/circuits/product.ts";
import type { InputSpec } from "../../shared/model/encoding.ts";
import type { View } from "../../shared/model/view.ts";
import { type Seen, type Statistics, seenRange } from "../calibrate.ts";
import { poolMaxima } from "../graph/evaluate.ts";
import type { Interval, MaxPool, Node, NodeOf, Reals } from "../graph/node.ts";
import { extent, filled, isZero, peak, powerOfTwoBelow, sharedBy, tabulate } from "../graph/reals.ts";
import { reachOf, signedBits } from "./accumulate.ts";
import { bitsFor, channelOf, type Form, type Held, heldForm, scaled, times } from "./form.ts";
import { type Guard, guarding, overlap, shiftedRange } from "./guards.ts";
import type { Lookahead } from "./lookahead.ts";
import type { Stages } from "./stages.ts";
import { sumOf } from "./sums.ts";

export interface Setting {
  bits: number;
  /** Circuits saturate at between this and twice this many times the largest calibrated value. */
  headroom: number;
  /** The error that a table aims at, as a share of its function's root mean square. */
  curveError: number;
  statistics: Statistics;
  lookahead: Lookahead;
  stages: Stages;
  input: InputSpec;
}

export const seenAt = ({ statistics }: Setting, node: Node): Seen => statistics.get(node) as Seen;
const sizesAt = (setting: Setting, node: Node): Reals => {
  const { min, max } = seenAt(setting, node);
  return max.map((high, i) => Math.max(high, -min[i]));
};

/**
 * The largest calibrated magnitude. A clip such as ReLU may have let through only the tip of its operand's range, which
 * a new input can overshoot by a good part of that whole range. So it counts as more.
 */
export function peakAt(setting: Setting, node: Node): number {
  const own = peak(sizesAt(setting, node));
  if (node.kind !== "activation" || !node.activation.clip) return own || 1;
  const [from, to] = seenRange(seenAt(setting, node.inputs[0]));
  const overshot = [from - (to - from) / 3, to + (to - from) / 3].map(node.activation.fn);
  return Math.max(own, node.pool ? 0 : peak(overshot) / 2, peak([from, to]) / 16) || 1;
}

export const windowsOf = (pool?: MaxPool) => (of: View) =>
  pool ? ({ op: "windows", of, rows: pool.rows, columns: pool.columns } as const) : of;
const perLane = (values: Reals, pool?: MaxPool): Reals => (pool ? poolMaxima(pool, values) : values);
export const tapsField = (pool?: MaxPool): { taps?: number } => (pool ? { taps: pool.taps } : {});

/** Which bits of a `bits`-bit accumulator hold magnitudes up to `limit`, keeping at most `most` of them. */
export function bitWindow(limit: number, most: number, bits: number): { shift: number; width: number } {
  const top = Math.max(1, Math.min(bits - 1, Math.ceil(Math.log2(limit) - 1e-9)));
  return { shift: Math.max(0, top - most), width: Math.min(top, most) };
}

/**
 * A unit for each element that makes all channels about equally large, where that costs no extra step. It follows what
 * a channel's weights could reach, not what the channel did reach, so that one that stayed near zero in calibration
 * does not saturate later.
 */
function channelUnits(setting: Setting, node: Node, form: Form, signed: boolean, pool?: MaxPool): Reals | undefined {
  const { held, pending, offset } = form;
  const sameInWindows = (values: Reals): boolean =>
    !pool ||
    sharedBy(
      tabulate(pool.picks.length, (k) => values[pool.picks[k] - 1]),
      node.size,
      (k) => k % node.size,
    ) !== undefined;
  if (held.length === 1 && !pending.length && isZero(offset)) {
    const { gain } = held[0];
    const usable = signed && !pool ? !gain.includes(0) : extent(gain)[0] > 0;
    return usable && sameInWindows(gain) ? gain : undefined;
  }
  if (held.length || pending.length !== 1) return undefined;
  const channels = offset.map((_, i) => channelOf(pending[0], i) + 1);
  if (!sameInWindows(channels) || !setting.lookahead.absorbs(node, perLane(channels, pool))) return undefined;
  const channelReach = filled(pending[0].layer.conv.outputs + 1, 0);
  for (const [i, reach] of reachOf(form).entries())
    channelReach[channels[i]] = Math.max(channelReach[channels[i]], reach);
  const reach = channels.map((channel) => channelReach[channel]);
  const laneReach = perLane(reach, pool);
  const used = peak(sizesAt(setting, node).map((size, i) => size / (laneReach[i] || 1)));
  const largest = peakAt(setting, node);
  if (!used) return undefined;
  return reach.map((most) => Math.max(Math.min(used * most, largest), (used * most) / 64) || largest);
}

interface Cut {
  range: Interval;
  trusted?: Interval[];
  pool?: MaxPool;
  /** Forbids a scale per channel. */
  evenly?: boolean;
  /** In place of the width that the node's readers ask for. */
  width?: number;
}

/** `node` is `form`, after the pool if there is one, cut to a range. With no bounds this only rescales. */
export function clip(
  setting: Setting,
  node: Node,
  form: Form,
  { range: [min, max], trusted, pool, evenly, ...given }: Cut,
): Form {
  const { headroom, lookahead, stages } = setting;
  const exact = lookahead.needs.exact.has(node);
  const bits = exact ? setting.bits : bitsFor(form, setting.bits);
  const seen = headroom * peakAt(setting, node);
  const room = exact ? 2 * powerOfTwoBelow(seen) : seen;
  const signed = min <= -room && max >= room;
  const floor = signed ? 0 : Math.max(min, -room);
  const capped = max < room && max > floor;
  const most = (given.width ?? lookahead.width(node)) - (capped ? 1 : 0);
  const size = form.offset.length;

  // An upper bound, as in ReLU6, is met exactly: the scale puts it at the value at which the circuit saturates.
  const own =
    capped || floor || evenly || exact || trusted
      ? undefined
      : channelUnits(setting, node, form, min === -Infinity && max === Infinity, pool);
  const units = own ?? filled(size, capped ? (max - floor) / (1 - 2 ** -most) : room - floor);
  const laneUnits = perLane(units, pool);
  const limit = own ? headroom * peak(sizesAt(setting, node).map((value, i) => value / laneUnits[i])) || Infinity : 1;
  const inUnits = scaled(
    form,
    units.map((unit) => 1 / unit),
    units.map((unit) => -floor / unit),
  );
  // A gain that has become the unit is no multiplier here, so it need be kept secret only later.
  const secret = own && form.held[0]?.secret;
  if (secret) inUnits.held[0].secret = false;
  const shiftAt = (scale: number): number => bitWindow(limit * scale, most, bits).shift;
  const sum = sumOf(stages, inUnits, { bits, powerOfTwo: capped, keepsWholes: exact, shiftAt });
  const { shift, width } = bitWindow(limit * sum.scale, most, sum.bits);

  const gain = laneUnits.map((unit) => (unit * 2 ** shift) / sum.scale);
  const ceiling = max > floor ? 2 ** width - 1 : 0;
  const cut = (bound: Reals): Reals =>
    perLane(bound, pool).map((value) =>
      Math.min(2 ** width - 1, Math.max(signed ? -(2 ** width) : 0, Math.floor(value / 2 ** shift))),
    );
  const circuit = { kind: signed ? "rescale" : "relu", bits: sum.bits, shift, width, ...tapsField(pool) } as const;
  const view = stages.addSum(sum, circuit, { nodes: form.origins, scale: 1 / peak(gain) }, windowsOf(pool));

  // Where the circuit saturates and the model does not, or the reverse, the answer is marked.
  const level = (x: number): number => Math.floor((x - floor) / peak(gain));
  const possible = shiftedRange(sum, shift);
  const [bottom, top] = [signed ? -(2 ** width) : 0, 2 ** width - 1];
  const faithful: Interval = [
    Math.max(possible[0] < bottom && (signed || floor > min) ? bottom + 1 : -Infinity, signed ? level(min) : -Infinity),
    capped || !ceiling ? Infinity : Math.min(possible[1] > top ? top - 1 : Infinity, level(max)),
  ];
  const guard: Guard = trusted
    ? {
        reads: "operands",
        bits: sum.bits,
        shift,
        ...tapsField(pool),
        spans: overlap(
          trusted.map(([first, last]) => [level(first), level(last)]),
          faithful,
        ),
      }
    : { reads: "output", bits: width + 2, shift: 0, spans: [faithful] };
  stages.guardLast(guarding(guard, possible));
  const term = { view, gain: ceiling ? gain : gain.fill(0), low: cut(sum.low), high: cut(sum.high), secret };
  return heldForm(term, filled(node.size, Math.min(floor, max)));
}

/** The slopes are trained, so the circuit gives both halves of its operand and the next private map weighs them. */
export function prelu(setting: Setting, node: NodeOf<"prelu">, form: Form): Form {
  const { size, slopes } = node;
  const limit = setting.headroom * peakAt(setting, node.inputs[0]);
  const bits = bitsFor(form, setting.bits);
  const windowAt = (scale: number, used = bits) => bitWindow(limit * scale, setting.lookahead.width(node), used);
  const sum = sumOf(setting.stages, form, { bits, shiftAt: (scale) => windowAt(scale).shift });
  const { shift, width } = windowAt(sum.scale, sum.bits);
  const step = 2 ** shift / sum.scale;
  const circuit = { kind: "halves", bits: sum.bits, shift, width } as const;
  const of = setting.stages.addSum(sum, circuit, { nodes: form.origins, scale: 1 / step });
  const [lowest, highest] = shiftedRange(sum, shift);
  const guard: Guard = { reads: "output", bits: width + 2, shift: 0, spans: [[0, 2 ** width - 2]] };
  if (lowest < -(2 ** width) || highest >= 2 ** width) setting.stages.guardLast(guard);
  const half = (word: number, gain: Reals): Held => ({
    view: { op: "strided", of, offset: word * size, shape: [size], strides: [1] },
    gain,
    low: filled(size, 0),
    high: filled(size, 2 ** width),
    secret: true,
  });
  const negative = slopes.map((slope) => -slope * step);
  return { held: [half(0, filled(size, step)), half(1, negative)], pending: [], offset: filled(size, 0), origins: [] };
}

/** The product of two tensors. It is `loose` if its bound is so far above its values that a rescale should follow. */
export function product(setting: Setting, node: Node, [x, y]: Form[]): { form: Form; loose: boolean } {
  const [a, b] = [x.held[0], y.held[0]];
  const factor = (term: Held): Factor => {
    const signed = extent(term.low)[0] < 0;
    return { bits: Math.max(2, signedBits(term) - (signed ? 0 : 1)), signed };
  };
  const corners = [a.low, a.high].flatMap((p) => [b.low, b.high].map((q) => times(p, q)));
  const exactGain = times(a.gain, b.gain);
  const bound = peak(...corners) || 1;
  const typical = setting.headroom * peak(sizesAt(setting, node).map((seen, i) => seen / (exactGain[i] || Infinity)));
  const spare = Math.max(0, Math.log2(bound / (typical || bound)));
  const loose = spare > 3;
  const width = Math.min(setting.bits - 2, setting.lookahead.width(node) + (loose ? spare + 2 : spare / 2 + 1));
  const shift = Math.max(0, Math.ceil(Math.log2(bound) - width));

  const gain = exactGain.map((value) => value * 2 ** shift);
  const slack = shift ? PRODUCT_SLACK : 0;
  const low = gain.map((_, i) => Math.floor(Math.min(...corners.map((corner) => corner[i])) / 2 ** shift) - slack);
  const high = gain.map((_, i) => Math.ceil(Math.max(...corners.map((corner) => corner[i])) / 2 ** shift) + slack);
  const view = setting.stages.add(
    { op: "concat", parts: [a.view, b.view], outer: 1 },
    { kind: "product", factors: [factor(a), factor(b)], shift },
    { nodes: [...x.origins, ...y.origins, ...node.origins], scale: 1 / peak(gain) },
  );
  return { form: heldForm({ view, gain, low, high, secret: a.secret || b.secret }), loose };
}
