// Faults in calibration data: a code such as 9999 among real values, and features that never vary.
import { FEW_SAMPLES } from "./calibrate.ts";
import { evaluate } from "./graph/evaluate.ts";
import type { Graph, Reals } from "./graph/node.ts";
import { extent, peak, tabulate } from "./graph/reals.ts";

export interface Stray {
  sample: number;
  index: number;
  value: number;
  /** The range of the same feature in the other samples. */
  usual: [number, number];
}

/** A stray lies this many times the span of all other values beyond them. */
const GAP = 10;
/** At most this share of a feature's values are strays. */
const MOST_STRAYS = 0.15;
/** A stray makes some tensor of the model this many times larger. A bright pixel in a dark corner does not. */
const EFFECT = 3;
/** Of a larger input, only the values that are furthest out are examined. */
const MAX_EXAMINED = 4096;
const MAX_COMPARED = 32;
/** A longer input is taken for a picture or a signal, not a table. */
const MAX_COLUMNS = 512;

/** The range of a feature's values, less those beyond a wide gap at either end. */
function usualRange(values: Reals): [number, number] {
  const sorted = values.toSorted();
  const most = Math.floor(MOST_STRAYS * sorted.length);
  let [first, last] = [most, sorted.length - 1 - most];
  // A feature that is mostly one value has no span yet, so its nearest other value belongs to it.
  const joins = (gap: number, span = sorted[last] - sorted[first]): boolean => !span || gap <= GAP * span;
  for (;;) {
    const [down, up] = [
      sorted[first] - (sorted[first - 1] ?? -Infinity),
      (sorted[last + 1] ?? Infinity) - sorted[last],
    ];
    if (Math.min(down, up) === Infinity || !joins(Math.min(down, up))) return [sorted[first], sorted[last]];
    if (down < up) first--;
    else last++;
  }
}

export function findStrays(graph: Graph, samples: Reals[]): Stray[] {
  if (samples.length < FEW_SAMPLES) return [];
  const sizes = samples.map((sample) => peak(sample));
  const loudest = samples[sizes.indexOf(peak(sizes))];
  const { length } = loudest;
  const examined =
    length <= MAX_EXAMINED ? [...loudest.keys()] : [loudest.findIndex((x) => Math.abs(x) === peak(sizes))];
  // The values of a long input are of one kind, so none is a stray that most samples come near somewhere.
  const least = length > MAX_COLUMNS ? EFFECT * sizes.toSorted((a, b) => a - b)[sizes.length >> 1] : 0;
  const suspects = examined.flatMap((index): Stray[] => {
    const usual = usualRange(tabulate(samples.length, (sample) => samples[sample][index]));
    return samples.flatMap(({ [index]: value }, sample) =>
      (value < usual[0] || value > usual[1]) && Math.abs(value) >= least ? [{ sample, index, value, usual }] : [],
    );
  });
  if (!suspects.length) return [];

  const peaksOf = (sample: Reals): number[] => {
    const peaks: number[] = [];
    evaluate(graph, sample, (_, values) => peaks.push(peak(values)));
    return peaks;
  };
  const bySample = Map.groupBy(suspects, ({ sample }) => sample);
  const tamed = samples.map((sample, k) => {
    const copy = sample.slice();
    for (const { index, usual } of bySample.get(k) ?? [])
      copy[index] = Math.min(usual[1], Math.max(usual[0], copy[index]));
    return copy;
  });
  const ordinary = tamed.slice(0, MAX_COMPARED).map(peaksOf);
  const found = [...bySample]
    .filter(([sample]) => {
      const without = [peaksOf(tamed[sample]), ...ordinary];
      return peaksOf(samples[sample]).some(
        (size, k) => !(size <= EFFECT * extent(without.map((peaks) => peaks[k]))[1]),
      );
    })
    .flatMap(([, strays]) => strays)
    .sort((a, b) => a.sample - b.sample);
  // Where most samples have one, such values are simply what the data is like.
  return 2 * new Set(found.map(({ sample }) => sample)).size < samples.length ? found : [];
}

/** The columns of a table that hold one value in all samples. */
export function constantColumns(shape: number[], samples: Reals[]): number[] {
  if (shape.length > 1 || shape[0] > MAX_COLUMNS || samples.length < FEW_SAMPLES) return [];
  const [first] = samples;
  return [...first.keys()].filter((index) => samples.every((sample) => sample[index] === first[index]));
}
