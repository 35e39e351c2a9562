// Inputs that the compiler makes up from the whole accepted range, to see what calibration did not show.
import type { SampleSpec } from "../shared/model/codes.ts";
import { type Seen, type Statistics, seenPeak, seenRange, survey } from "./calibrate.ts";
import { divisorsOf } from "./graph/divisors.ts";
import { type Graph, type Node, type Reals, readersOf } from "./graph/node.ts";
import { tabulate } from "./graph/reals.ts";
import { featureOf, type Ranges } from "./ranges.ts";
import { acceptedLike } from "./tables/calibration.ts";

/** Evenly spread and the same every time, so that a model always compiles to the same program. */
function scattered(): () => number {
  let state = 1;
  return () => {
    state = (state * 48271) % 2147483647;
    return state / 2147483647;
  };
}

/** Points inside the range and at its corners, and samples that are louder, fainter, level or extreme in some features. */
export function probesFor(ranges: Ranges, samples: Reals[], count: number, spec: SampleSpec): Reals[] {
  const next = scattered();
  const { length } = samples[0];
  const feature = (i: number): number => featureOf({ count: ranges.min.length, run: ranges.run }, i);
  const [low, high] = [ranges.min, ranges.max].map((ends) => tabulate(length, (i) => ends[feature(i)]));
  const whole = tabulate(length, (i) => Number(samples.every((sample) => Number.isInteger(sample[i]))));
  const within = (i: number, share: number): number => low[i] + share * (high[i] - low[i]);
  const kinds: ((sample: Reals, i: number, level: number) => number)[] = [
    (_, i) => within(i, next()),
    (sample, i) => 2 * sample[i],
    (sample, i) => (next() < 0.15 ? within(i, Math.round(next())) : sample[i]),
    (_, i) => within(i, Math.round(next())),
    (sample, i) => sample[i] / 8,
    (sample, i) => low[i] + high[i] - sample[i],
    (sample, i) => sample[i] / 100,
    (_, i, level) => within(i, level),
  ];
  return Array.from({ length: count }, (_, k) => {
    const sample = samples[Math.floor(next() * samples.length)];
    const level = (0.5 * (2 + Math.floor(k / kinds.length))) % 1.5;
    const made = tabulate(length, (i) => {
      const value = kinds[k % kinds.length](sample, i, level);
      return Math.min(high[i], Math.max(low[i], whole[i] ? Math.trunc(value) : value));
    });
    return acceptedLike(spec, made, sample, next);
  });
}

/** Limits that take in what the probes reached, with a little to spare, but at most `factor` times the calibrated ones. */
export function covering(calibrated: Statistics, probed: Statistics, headroom: number, factor: number): Statistics {
  const share = 1.5 / headroom;
  return new Map(
    [...calibrated].map(([node, seen]) => {
      const reached = probed.get(node);
      if (!reached) return [node, seen];
      const most = factor * seenPeak(seen);
      const min = seen.min.map((low, i) => Math.min(low, Math.max(-most, Math.min(0, share * reached.min[i]) || low)));
      const max = seen.max.map((top, i) => Math.max(top, Math.min(most, Math.max(0, share * reached.max[i]) || top)));
      return [node, { ...seen, min, max }];
    }),
  );
}

const FAINTNESS = [4, 16, 64];
const FAINT_SAMPLES = 4;
/** 32 bits hold a quotient whose divisor varies by about this factor. */
const MAX_DIVISOR_RATIO = 2 ** 12;

/** Widens what each divisor has seen to what fainter samples give it, since a normalisation should not mind loudness. */
export function addFaintness(graph: Graph, statistics: Statistics, samples: Reals[]): void {
  const divisors = divisorsOf(graph, statistics);
  if (!divisors.size) return;
  const readers = readersOf(graph);
  const copiesOf = (node: Node): Node[] => [
    node,
    ...(readers.get(node) ?? []).filter(({ kind }) => kind === "move" || kind === "affine").flatMap(copiesOf),
  ];
  for (const times of FAINTNESS) {
    const faint = survey(
      graph,
      samples.slice(0, FAINT_SAMPLES).map((sample) => sample.map((value) => value / times)),
    ).statistics;
    for (const divisor of divisors) {
      const [seen, reached] = [statistics, faint].map((each) => each.get(divisor));
      if (!seen || !reached) continue;
      const ends = [...seenRange(seen), ...seenRange(reached)];
      if (!(Math.max(...ends) <= MAX_DIVISOR_RATIO * Math.min(...ends))) continue;
      for (const node of [divisor.inputs[0], ...copiesOf(divisor)]) {
        const own = statistics.get(node) as Seen;
        const { min, max } = faint.get(node) ?? own;
        own.min = own.min.map((value, i) => Math.min(value, min[i]));
        own.max = own.max.map((value, i) => Math.max(value, max[i]));
      }
    }
  }
}
