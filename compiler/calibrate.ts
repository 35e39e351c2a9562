// What the float model does on the owner's samples.
import { PrivateMdiError } from "../shared/base/errors.ts";
import { evaluate } from "./graph/evaluate.ts";
import { describe, type Graph, type Node, type Reals } from "./graph/node.ts";
import { filled } from "./graph/reals.ts";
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
}

/** Fewer samples than this say too little about extremes and means. */
export const FEW_SAMPLES = 16;

export const rootMeanSquare = ({ squares, samples, total }: Seen): number =>
  Math.sqrt(squares / (samples * total.length));

export type Statistics = Map<Node, Seen>;

export function readSamples(samples: ArrayLike<number>[], size: number): Reals[] {
  const refuse = (why: string): never => {
    throw new PrivateMdiError("bad-input", why);
  };
  if (!samples.length) refuse("calibration needs at least one sample");
  return samples.map((sample, index) => {
    const what = `calibration sample ${index}`;
    if (sample.length !== size) refuse(`${what} has ${sample.length} values, and the model takes ${size}`);
    const values = new Float64Array(sample);
    const at = values.findIndex((value) => !Number.isFinite(value));
    return at < 0 ? values : refuse(`value ${at} of ${what} is ${values[at]}`);
  });
}

/** Runs one sample, adds what it saw to `statistics`, and returns the graph's output. */
export function observe(graph: Graph, sample: Reals, statistics: Statistics): Reals {
  return evaluate(graph, sample, (node, values) => {
    const { size } = node;
    const seen = statistics.get(node) ?? {
      min: filled(size, Infinity),
      max: filled(size, -Infinity),
      total: filled(size, 0),
      squares: 0,
      samples: 0,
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
    if (!Number.isFinite(squares)) {
      badModel(`${node.origins.map(describe).join(", ")} gives NaN or infinity on inputs in the calibrated range`);
    }
    seen.squares += squares;
    seen.samples++;
  });
}
