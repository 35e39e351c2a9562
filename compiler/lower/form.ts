// A form says how a real tensor follows from integers in the ring. Its real factors and offsets stay with the compiler,
// which keeps them secret, until a private map takes them into its weights and bias.
import { type Conv, fanIn, pixels } from "../../shared/model/conv.ts";
import type { View } from "../../shared/model/view.ts";
import { planeOf, sumPool } from "../graph/convolve.ts";
import type { NodeOf, Origin, Reals, Weights, Window } from "../graph/node.ts";
import { filled, pick, sharedBy } from "../graph/reals.ts";

/** Bounds that hold for every input in the declared range. */
export interface Bounds {
  low: Reals;
  high: Reals;
}

/** A term `gain * view`, of integers that earlier stages have already computed. */
export interface Held extends Bounds {
  view: View;
  gain: Reals;
  /** The integers' mean in calibration, where it is known. */
  mean?: Reals;
  /** The gain is a trained value that a public multiplier would give away. */
  secret?: boolean;
}

/** A private map whose weights are not rounded yet, since its scale depends on what reads it. */
export interface Layer {
  conv: Conv;
  weights: Weights;
  input: View;
  /** Per input channel. */
  inputBounds: Bounds;
  inputMean?: Reals;
  /** How many bits narrower than the rest its sums may be. */
  spareBits?: number;
}

/**
 * A term `gain * wrap(product)`, of a private map that has no stage yet. No element of the product appears twice, so
 * each can take its own offset as its bias.
 */
export interface Pending {
  layer: Layer;
  wrap(product: View): View;
  /** For each element of the term, its position in the product, counted from 1; 0 if it has none. */
  picks: Reals;
  gain: Reals;
}

/** The sum of its terms and `offset`. If there are pending terms, they cover every element between them. */
export interface Form {
  held: Held[];
  pending: Pending[];
  offset: Reals;
  /** The ONNX nodes that no stage has accounted for yet. */
  origins: Origin[];
}

export const heldForm = (term: Held, offset = filled(term.gain.length, 0)): Form => ({
  held: [term],
  pending: [],
  offset,
  origins: [],
});

/** The width to compute a form at, in a model of `bits`. */
export const bitsFor = ({ pending }: Form, bits: number): number =>
  bits - (pending.length && Math.min(...pending.map(({ layer }) => layer.spareBits ?? 0)));

export const times = (a: Reals, b: Reals): Reals => a.map((value, i) => value * b[i]);

export const channelOf = ({ layer, picks }: Pending, index: number): number =>
  picks[index] ? Math.floor((picks[index] - 1) / pixels(layer.conv)) : -1;

/** The term's gain on each output channel, unless it varies within one. */
export const channelGains = (term: Pending): Reals | undefined =>
  sharedBy(term.gain, term.layer.conv.outputs, (i) => channelOf(term, i));

/** The term's gain on each run of elements, unless it varies within one. Elements that are always zero are ignored. */
export const runGains = ({ gain, low, high }: Held, run: number): Reals | undefined =>
  sharedBy(gain, gain.length / run, (i) => (low[i] || high[i] ? Math.floor(i / run) : -1));

/** Per output channel, for any weights in the layer's shape. */
export function productBounds({ conv, inputBounds }: Layer, weights: Weights | Int32Array): Bounds {
  const [low, high] = [filled(conv.outputs, 0), filled(conv.outputs, 0)];
  const { low: lowest, high: highest } = inputBounds;
  const channels = conv.inputs / conv.groups;
  const taps = fanIn(conv) / channels;
  for (let o = 0, w = 0; o < conv.outputs; o++) {
    const first = Math.floor(o / (conv.outputs / conv.groups)) * channels;
    let centre = 0;
    let radius = 0;
    for (let c = first; c < first + channels; c++) {
      const middle = (highest[c] + lowest[c]) / 2;
      const spread = (highest[c] - lowest[c]) / 2;
      for (const end = w + taps; w < end; w++) {
        centre += weights[w] * middle;
        radius += Math.abs(weights[w]) * spread;
      }
    }
    low[o] = centre - radius;
    high[o] = centre + radius;
  }
  return { low, high };
}

export function scaled(form: Form, gain: Reals, offset?: Reals): Form {
  return {
    held: form.held.map((term) => ({ ...term, gain: times(term.gain, gain) })),
    pending: form.pending.map((term) => ({ ...term, gain: times(term.gain, gain) })),
    offset: form.offset.map((value, i) => value * gain[i] + (offset?.[i] ?? 0)),
    origins: form.origins,
  };
}

export function summed(a: Form, b: Form): Form {
  return {
    held: [...a.held, ...b.held],
    pending: [...a.pending, ...b.pending],
    offset: a.offset.map((value, i) => value + b.offset[i]),
    origins: [...a.origins, ...b.origins],
  };
}

export function moved({ picks, wrap }: NodeOf<"move">, parts: Form[]): Form {
  const nothing = parts.map(({ offset: { length: size } }): Held => {
    const zeros = filled(size, 0);
    return { view: { op: "zeros", size }, gain: zeros, low: zeros, high: zeros };
  });
  const move = <T>(items: T[], field: (item: T, index: number) => Reals): Reals => pick(picks, items.map(field));
  const held = Array.from({ length: Math.max(...parts.map((part) => part.held.length)) }, (_, k): Held => {
    const terms = parts.map((part, p) => part.held[k] ?? nothing[p]);
    const [gain, low, high] = (["gain", "low", "high"] as const).map((field) => move(terms, (term) => term[field]));
    const mean = terms.some((term) => term.mean) ? move(terms, (term, p) => term.mean ?? nothing[p].gain) : undefined;
    return {
      view: wrap(terms.map((term) => term.view)),
      gain,
      low,
      high,
      mean,
      secret: terms.some((term) => term.secret),
    };
  });
  const empty = nothing.map((term) => term.view);
  const pending = parts.flatMap((part, p) =>
    part.pending.map((term): Pending => {
      const alone = (values: Reals): Reals => move(nothing, (other, q) => (q === p ? values : other.gain));
      return {
        layer: term.layer,
        wrap: (product) => wrap(empty.with(p, term.wrap(product))),
        picks: alone(term.picks),
        gain: alone(term.gain),
      };
    }),
  );
  return { held, pending, offset: move(parts, (part) => part.offset), origins: parts.flatMap((part) => part.origins) };
}

/** The sum of each window, unless a map is pending or a gain varies within a channel. */
export function pooled(form: Form, window: Window): Form | undefined {
  const gains = form.held.map((term) => runGains(term, planeOf(window)));
  if (form.pending.length || gains.includes(undefined)) return undefined;
  const area = window.rows.output * window.columns.output;
  const held = form.held.map((term, k): Held => {
    const [low, high] = [sumPool(window, term.low), sumPool(window, term.high)];
    const gain = low.map((_, i) => (gains[k] as Reals)[Math.floor(i / area)]);
    return {
      ...term,
      view: { op: "sum-pool", of: term.view, ...window },
      gain,
      low,
      high,
      mean: term.mean && sumPool(window, term.mean),
    };
  });
  return { ...form, held, offset: sumPool(window, form.offset) };
}
