// Calibration on samples that also hold gaps, categories and values with no range.
import { sizeOf } from "../../shared/base/counting.ts";
import { type Categories, readingAt, type SampleSpec } from "../../shared/model/codes.ts";
import type { Node, Reals } from "../graph/node.ts";
import { extent, filled } from "../graph/reals.ts";

const GAP_SAMPLES = 8;

export const hasNumbers = ({ shape, unscaled = [] }: SampleSpec): boolean => unscaled.length < sizeOf(shape);

/** Each value's least and greatest. One that is never a number borrows another's, and so widens no range. */
export function extentOfValues({ unscaled = [] }: SampleSpec, samples: Reals[]): { min: Reals; max: Reals } {
  const { length } = samples[0];
  const [min, max] = [filled(length, Infinity), filled(length, -Infinity)];
  for (const sample of samples) {
    for (let i = 0; i < length; i++) {
      if (sample[i] < min[i]) min[i] = sample[i];
      if (sample[i] > max[i]) max[i] = sample[i];
    }
  }
  for (const at of unscaled) min[at] = Infinity;
  const lender = min.findIndex(Number.isFinite);
  for (let i = 0; i < length; i++) if (min[i] === Infinity) [min[i], max[i]] = [min[lender] ?? 0, max[lender] ?? 0];
  return { min, max };
}

/** The samples with one value for whatever has no range, and with a value of the same feature in each gap. */
export function numbersOnly({ gaps = [], unscaled = [] }: SampleSpec, samples: Reals[]): Reals[] {
  if (!gaps.length && !unscaled.length) return samples;
  const copies = samples.map((sample) => sample.slice());
  for (const at of gaps) {
    const known = samples.map((sample) => sample[at]).filter(Number.isFinite);
    const middle = known.sort((a, b) => a - b)[known.length >> 1] ?? 0;
    for (const copy of copies) if (Number.isNaN(copy[at])) copy[at] = middle;
  }
  for (const copy of copies) for (const at of unscaled) copy[at] = 0;
  return copies;
}

/** Samples with gaps whose fills lie outside all that calibration has, since the layers must take those too. */
export function withOddGaps(input: Node, samples: Reals[]): Reals[] {
  const fills = (input.kind === "input" && input.standIns?.fills) || [];
  const odd = [...fills].filter(([at, fill]) => {
    const [min, max] = extent(samples.map((sample) => sample[at]).filter(Number.isFinite));
    return fill < min || fill > max;
  });
  return samples.slice(0, odd.length && GAP_SAMPLES).map((sample, k) => {
    const copy = sample.slice();
    for (const [n, [at]] of odd.entries()) if (k === 0 || (n + k) % 3 === 0) copy[at] = Number.NaN;
    return copy;
  });
}

function category(code: Categories, share: number): number | undefined {
  if (code.kind === "index") return Math.floor(share * code.count);
  const k = Math.floor(share * code.values.length);
  return code.kind === "number" ? (code.values[k] ?? undefined) : code.values.length ? k : undefined;
}

/** A made-up sample, with those of a `real` one where it needs more than a range. `next` picks other categories. */
export function acceptedLike(spec: SampleSpec, made: Reals, real: Reals, next?: () => number): Reals {
  if (!spec.codes) return made;
  return made.map((value, at) => {
    const { categories, unscaled } = readingAt(spec, at);
    const picked = categories && unscaled && next ? category(categories, next()) : undefined;
    return picked ?? (categories || unscaled ? real[at] : value);
  });
}

/** Noise, with a category wherever the model takes one. */
export const withCategories = (spec: SampleSpec, noise: Reals): Reals =>
  noise.map((value, at) => {
    const { categories } = readingAt(spec, at);
    return categories ? (category(categories, Math.abs(1e3 * value) % 1) ?? category(categories, 0) ?? -1) : value;
  });
