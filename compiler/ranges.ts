// The public ranges of a model's inputs and outputs. They come from calibration values alone, never from weights.
import type { Seen } from "./calibrate.ts";
import type { Reals } from "./graph/node.ts";
import { extent, tabulate } from "./graph/reals.ts";

/** One range per feature. Element `i` belongs to feature `floor(i / run) % features`. */
export interface Ranges {
  min: number[];
  max: number[];
  run: number;
}

export interface Features {
  count: number;
  run: number;
}

export const WHOLE: Features = { count: 1, run: 1 };

/**
 * The share of the calibrated span that is added on each side. It is larger for a range per feature, since each of
 * those rests on fewer values.
 */
export const usualMargin = ({ min }: Ranges): number => (min.length > 1 ? 1 : 0.5);

export const featureOf = ({ count, run }: Features, index: number): number => Math.floor(index / run) % count;

export function seenRanges(seen: Pick<Seen, "min" | "max">, features: Features): Ranges {
  const min = Array.from({ length: features.count }, () => Infinity);
  const max = min.map(() => -Infinity);
  for (let i = 0; i < seen.min.length; i++) {
    const k = featureOf(features, i);
    min[k] = Math.min(min[k], seen.min[i]);
    max[k] = Math.max(max[k], seen.max[i]);
  }
  return { min, max, run: features.run };
}

/** Adds a margin and rounds outward, so that the public range reveals no calibration value. */
export function widened({ min, max, run }: Ranges, margin: number): Ranges {
  // A constant feature has no span, so it gets twice its magnitude or, if that is zero, the others' median span.
  const spans = min.map((low, k) => (max[k] - low > 1e-12 * Math.abs(low) ? max[k] - low : 2 * Math.abs(low)));
  const known = spans.filter(Boolean).sort((a, b) => a - b);
  const typical = known[known.length >> 1] ?? 2;
  const edge = (value: number, k: number, side: 1 | -1): number => {
    const span = spans[k] || typical;
    const grid = 10 ** Math.floor(Math.log10(span) - 1);
    const steps = Math.floor((side * value + Math.max(margin * span, grid)) / grid - 1e-9) + 1;
    return Number((side * steps * grid).toPrecision(15)) + 0;
  };
  return { min: min.map((low, k) => edge(low, k, -1)), max: max.map((high, k) => edge(high, k, 1)), run };
}

/** How many times wider one range for all features is than the narrowest feature's own. */
export function spread({ min, max }: Ranges): number {
  const whole = Math.max(0, extent(max)[1]) - Math.min(0, extent(min)[0]);
  return whole / extent(min.map((low, k) => max[k] - low))[0];
}

/** A sample moved so that it lies in `to` as it did in `from`. */
export function stretched(sample: Reals, from: Ranges, to: Ranges): Reals {
  const features = { count: from.min.length, run: from.run };
  return tabulate(sample.length, (i) => {
    const k = featureOf(features, i);
    const share = (sample[i] - from.min[k]) / (from.max[k] - from.min[k]);
    return to.min[k] + share * (to.max[k] - to.min[k]);
  });
}
