// What the float model does on the owner's samples.
import { sizeOf } from "../shared/base/counting.ts";
import { messageOf, PrivateMdiError } from "../shared/base/errors.ts";
import { categoryOf, readingAt, type SampleSpec, takesGap } from "../shared/model/codes.ts";
import { describeValue, listCategories, type NamedInput, toSample, type Value } from "../shared/model/fields.ts";
import { evaluate } from "./graph/evaluate.ts";
import { describe, type Graph, type Interval, type Node, type Reals } from "./graph/node.ts";
import { extent, filled, peak } from "./graph/reals.ts";
import { badModel } from "./limits.ts";

/** The values that one node took. */
export interface Seen {
  /** Per element. */
  min: Reals;
  max: Reals;
  total: Reals;
  /** Over all elements. */
  squares: number;
  samples: number;
  /** Every value was a whole number. */
  whole: boolean;
}

/** An input, and the float model's output for it before any tail. */
export interface Example {
  input: Reals;
  scores: Reals;
}

/** Fewer samples than this say too little about extremes and means. */
export const FEW_SAMPLES = 16;

export const rootMeanSquare = ({ squares, samples, total }: Seen): number =>
  Math.sqrt(squares / (samples * total.length));

export const seenRange = ({ min, max }: Seen): Interval => [extent(min)[0], extent(max)[1]];
export const seenPeak = (seen: Seen): number => peak(seenRange(seen));

export type Statistics = Map<Node, Seen>;

export function readSamples(
  samples: (ArrayLike<Value> | NamedInput)[],
  features: string[] | undefined,
  spec: SampleSpec,
): Reals[] {
  const size = sizeOf(spec.shape);
  const refuse = (why: string): never => {
    throw new PrivateMdiError("bad-input", why);
  };
  if (!samples.length) refuse("calibration needs at least one sample");
  return samples.map((given, index) => {
    const what = `calibration sample ${index}`;
    let sample: ArrayLike<number>;
    try {
      sample = toSample(spec, given, features);
    } catch (error) {
      return refuse(`${what}: ${messageOf(error)}`);
    }
    if (sample.length !== size) refuse(`${what} has ${sample.length} values, and the model takes ${size}`);
    return Float64Array.from(sample, (value, at) => {
      const { categories } = readingAt(spec, at);
      const wrong = (why = "") => refuse(`${describeValue(spec, at, features)} of ${what} is ${value}${why}`);
      if (!Number.isFinite(value)) return Number.isNaN(value) && takesGap(spec, at) ? value : wrong();
      return categories && categoryOf(categories, value) === undefined
        ? wrong(`, not ${listCategories(categories)}`)
        : value;
    });
  });
}

/** Runs one sample, adds what it saw to `statistics`, and returns the graph's output. */
export function observe(graph: Graph, sample: Reals, statistics: Statistics): Reals {
  return evaluate(graph, sample, (node, values) => {
    if (record(statistics, node, values)) return;
    badModel(`${node.origins.map(describe).join(", ")} gives NaN or infinity on inputs in the calibrated range`);
  });
}

/** Runs made-up inputs, on which a model need not be finite. Where it is not, there is no example and no record. */
export function survey(graph: Graph, inputs: Reals[]): { statistics: Statistics; examples: Example[] } {
  const statistics: Statistics = new Map();
  const examples = inputs.flatMap((input) => {
    let finite = true;
    const scores = evaluate(graph, input, (node, values) => {
      finite &&= Number.isFinite(peak(values)) && record(statistics, node, values);
    });
    return finite ? [{ input, scores }] : [];
  });
  return { statistics, examples };
}

/** Returns whether the values were finite. */
function record(statistics: Statistics, node: Node, values: Reals): boolean {
  const { size } = node;
  const seen = statistics.get(node) ?? {
    min: filled(size, Infinity),
    max: filled(size, -Infinity),
    total: filled(size, 0),
    squares: 0,
    samples: 0,
    whole: true,
  };
  statistics.set(node, seen);
  const { min, max, total } = seen;
  let squares = 0;
  for (let i = 0; i < size; i++) {
    const value = values[i];
    if (value < min[i]) min[i] = value;
    if (value > max[i]) max[i] = value;
    total[i] += value;
    squares += value * value;
  }
  seen.squares += squares;
  seen.samples++;
  seen.whole &&= values.every(Number.isInteger);
  return Number.isFinite(squares);
}

export const copyOf = (statistics: Statistics): Statistics =>
  new Map(
    [...statistics].map(([node, seen]) => [
      node,
      { ...seen, min: seen.min.slice(), max: seen.max.slice(), total: seen.total.slice() },
    ]),
  );
