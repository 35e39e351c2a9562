// Rounds a form into integers that cannot wrap: the one place where weights are rounded and their sums are bounded.
import { NORM_BITS } from "../../shared/he/jobs.ts";
import { fanIn, outputSize, pixels } from "../../shared/model/conv.ts";
import type { Stage, StageWeights } from "../../shared/model/program.ts";
import type { View } from "../../shared/model/view.ts";
import { convolveReals } from "../graph/convolve.ts";
import { describe, type Reals, type Weights } from "../graph/node.ts";
import { extent, filled, isZero, peak, powerOfTwoBelow } from "../graph/reals.ts";
import { badModel } from "../limits.ts";
import {
  type Bounds,
  channelGains,
  channelOf,
  type Form,
  type Held,
  type Pending,
  productBounds,
  runGains,
} from "./form.ts";
import { diagonal } from "./layers.ts";

/** A private map with integer weights. */
export interface Rounded {
  linear: NonNullable<Stage["linear"]>;
  weights: StageWeights;
  wrap(product: View): View;
}

/** The integers `scale * form`, as the sum of some private maps and some public multiples of tensors. */
export interface Accumulator extends Bounds {
  maps: Rounded[];
  skips: { of: View; factor: number }[];
  scale: number;
  /** How many bits hold every value, with its sign. */
  bits: number;
}

export interface Fitting {
  bits: number;
  powerOfTwo?: boolean;
  /** Its first term is multiplied by a power of two, so that whole numbers and whole weights stay exact. */
  keepsWholes?: boolean;
  /** How many low bits the reader drops at a given scale. Half of that step is added, so that it rounds. */
  shiftAt?(scale: number): number;
}

/** The bits of a two's complement number that holds every value. */
export function signedBits({ low, high }: Bounds): number {
  const most = Math.max(-extent(low)[0], extent(high)[1] + 1);
  let bits = 2;
  while (2 ** (bits - 1) < most) bits++;
  return bits;
}

function addScaled(total: Bounds, index: number, factor: number, low: number, high: number): void {
  total.low[index] += factor * (factor < 0 ? high : low);
  total.high[index] += factor * (factor < 0 ? low : high);
}

function addHeld(total: Bounds, term: Held, factor: (index: number) => number): void {
  for (let i = 0; i < term.low.length; i++) addScaled(total, i, factor(i), term.low[i], term.high[i]);
}

function addPending(total: Bounds, term: Pending, weights: Weights | Int32Array, gain?: Reals): void {
  const { low, high } = productBounds(term.layer, weights);
  for (let i = 0; i < term.picks.length; i++) {
    const channel = channelOf(term, i);
    if (channel >= 0) addScaled(total, i, gain ? gain[i] : 1, low[channel], high[channel]);
  }
}

/** The largest size that each element can have, in real units. */
export function reachOf({ held, pending, offset }: Form): Reals {
  const total = { low: offset.slice(), high: offset.slice() };
  for (const term of held) addHeld(total, term, (i) => term.gain[i]);
  for (const term of pending) addPending(total, term, term.layer.weights, term.gain);
  return total.high.map((high, i) => Math.max(high, -total.low[i]));
}

const singleGain = (term: Held): number | undefined => runGains(term, term.gain.length)?.[0];

/**
 * Moves into a private map each held term that one public factor cannot scale, because its gain is secret or varies. If
 * the form has an offset and no map to hold it as a bias, all its terms move.
 */
function withSecretsPending(form: Form): Form {
  const lacksBias = !form.pending.length && !isZero(form.offset);
  const secret = form.held.filter((term) => lacksBias || term.secret || singleGain(term) === undefined);
  if (!secret.length) return form;
  const held = form.held.filter((term) => !secret.includes(term));
  return { ...form, held, pending: [...form.pending, diagonal(secret)] };
}

/** The layer's integer weights, and what their rounding takes from each output for the mean input. */
function roundWeights(term: Pending, scale: number): { weights: Int32Array; lost?: Reals } {
  const { conv, weights: reals, inputMean } = term.layer;
  const weights = new Int32Array(reals.length);
  const factors = (channelGains(term) as Reals).map((gain) => gain * scale);
  const [depth, area] = [fanIn(conv), pixels(conv)];
  for (let o = 0, w = 0; o < conv.outputs; o++) {
    for (const end = w + depth; w < end; w++) weights[w] = Math.floor(reals[w] * factors[o] + 0.5);
  }
  if (!inputMean) return { weights };
  const [exact, rounded] = [reals, weights].map((each) => convolveReals(conv, each, inputMean));
  return { weights, lost: exact.map((value, i) => value * factors[Math.floor(i / area)] - rounded[i]) };
}

function round({ held, pending, offset }: Form, scale: number, half: number): Accumulator {
  const unplaced = offset.map((value) => value * scale + half);
  const total = { low: filled(offset.length, 0), high: filled(offset.length, 0) };
  const maps = pending.map((term): Rounded => {
    const { conv, input } = term.layer;
    const { weights, lost } = roundWeights(term, scale);
    const bias = new Int32Array(outputSize(conv));
    for (let i = 0; i < unplaced.length; i++) {
      const at = term.picks[i] - 1;
      if (at < 0) continue;
      const value = Math.round(unplaced[i] + (lost?.[at] ?? 0));
      bias[at] = value;
      unplaced[i] = 0;
      addScaled(total, i, value, 1, 1);
    }
    addPending(total, term, weights);
    return { linear: { input, conv }, weights: { weights, bias }, wrap: term.wrap };
  });
  const skips = held.map((term) => {
    const factor = Math.round((singleGain(term) as number) * scale) | 0;
    addHeld(total, term, () => factor);
    return { of: term.view, factor };
  });
  return { ...total, maps, skips, scale, bits: signedBits(total) };
}

/** A public multiplier may be off by this share before a smaller scale is sought. */
const SKIP_ERROR = 2 ** -13;
const MAX_SCALES_TRIED = 512;

/** A scale of up to `most` at which the first skip's multiplier is whole, and the others' are nearly so. */
function scaleForSkips(gains: number[], most: number): number {
  const usable = gains.filter((gain) => gain * most >= 1);
  if (!usable.length) return most;
  const errorAt = (scale: number): number => peak(usable.map((gain) => Math.round(gain * scale) / (gain * scale) - 1));
  const top = Math.floor(usable[0] * most);
  let best = top / usable[0];
  for (let k = top; k > Math.max(top / 2, top - MAX_SCALES_TRIED) && errorAt(best) > SKIP_ERROR; k--) {
    if (errorAt(k / usable[0]) < errorAt(best)) best = k / usable[0];
  }
  return best;
}

function largestNorm({ linear: { conv }, weights: { weights } }: Rounded): number {
  const [depth, norms] = [fanIn(conv), filled(conv.outputs, 0)];
  for (let o = 0, w = 0; o < conv.outputs; o++)
    for (const end = w + depth; w < end; w++) norms[o] += Math.abs(weights[w]);
  return peak(norms);
}

/** The form at the largest scale at which no input in the declared range can take it beyond `bits`. */
export function accumulate(given: Form, { bits, powerOfTwo, keepsWholes, shiftAt }: Fitting): Accumulator {
  const form = withSecretsPending(given);
  const gains = form.held.map((term) => Math.abs(singleGain(term) as number)).filter((gain) => gain > 0);
  if (!form.pending.length && form.held.length === 1 && gains.length && !powerOfTwo) {
    const asItIs = round(form, 1 / gains[0], 0);
    if (asItIs.bits <= 32) return asItIs;
  }
  // A wide term has a small multiplier, so the scale suits it first, also where it has moved into a private map.
  const wide = given.held
    .filter((term) => signedBits(term) > bits / 2 + 4)
    .map((term) => Math.abs(singleGain(term) ?? 0));
  const unit = (keepsWholes && !powerOfTwo && given.held.length && Math.abs(singleGain(given.held[0]) ?? 0)) || 1;
  // The bounds that count are those of the rounded weights, so the scale from the real ones is only a first try.
  const capacity = 2 ** (bits - 1);
  const reach = peak(reachOf(form));
  if (!Number.isFinite(reach)) badModel(`the weights of ${form.origins.map(describe).join(", ")} are out of all range`);
  for (let most = (0.998 * capacity) / (reach || 1); ; ) {
    const scale =
      powerOfTwo || keepsWholes ? powerOfTwoBelow(most * unit) / unit : scaleForSkips([...wide, ...gains], most);
    const result = round(form, scale, Math.floor(2 ** ((shiftAt?.(scale) ?? 0) - 1)));
    // Encryption hides weights only up to a norm, which those of both signs can pass on inputs of 0 or 1.
    const room = 2 ** NORM_BITS / Math.max(0, ...result.maps.map(largestNorm));
    if (result.bits <= bits && room > 1) return result;
    most = scale * Math.max(0.5, 0.98 * Math.min(room, capacity / peak(result.low, result.high)));
  }
}
