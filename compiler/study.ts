// What the compiler knows of a model before it chooses any scale.
import { affordable, type Meaning } from "./agreement.ts";
import { type Example, observe, type Seen, type Statistics } from "./calibrate.ts";
import type { Graph, Reals } from "./graph/node.ts";
import { extent } from "./graph/reals.ts";
import type { Model } from "./model.ts";
import { addFaintness } from "./probes.ts";
import { MIN_DEPTH, withShallowMasks } from "./rewrite/masks.ts";
import { withWideNorms } from "./rewrite/norms.ts";
import { withExpTails } from "./rewrite/tails.ts";
import { extentOfValues, withOddGaps } from "./tables/calibration.ts";

/** One sample in this many sets no scale, so that the report has some that are new to the model. */
const HELD_OUT_EVERY = 4;
const MIN_TO_HOLD_OUT = 8;

export interface Samples {
  /** They set the accepted range. */
  all: Reals[];
  /** The report is on these. */
  compared: Reals[];
  /** Those among them that set no scale. */
  heldOut: Set<Reals>;
}

/** `strays` count for the range and the scales, but would flatter the report. */
export function divide(graph: Graph, all: Reals[], strays: Set<Reals>): Samples {
  const ordinary = all.filter((sample) => !strays.has(sample));
  const every = Math.ceil(ordinary.length / affordable(graph));
  const compared = ordinary.filter((_, index) => index % every === 0);
  const isHeldOut = (_: Reals, k: number) => ordinary.length >= MIN_TO_HOLD_OUT && k % HELD_OUT_EVERY === 2;
  return { all, compared, heldOut: new Set(compared.filter(isHeldOut)) };
}

export interface Study {
  /** With its graph rewritten for fixed point. */
  model: Model;
  meaning: Meaning;
  samples: Samples;
  statistics: Statistics;
  examples: Example[];
  /** Black and white, if the samples are pictures. */
  extremes: Reals[];
  /** Per element, over all samples. */
  inputs: Pick<Seen, "min" | "max">;
}

/** The accepted range takes in the samples, and `extremes`. With `faint`, divisors also serve fainter samples. */
export function study(
  given: Model,
  samples: Samples,
  { extremes, faint, labelOnly }: { extremes: Reals[]; faint: boolean; labelOnly: boolean },
): Study {
  const fitted = samples.all.filter((sample) => !samples.heldOut.has(sample));
  const compared = new Set(samples.compared);
  const observed = (model: Model) => {
    const statistics: Statistics = new Map();
    const scores = new Map<Reals, Reals>();
    for (const sample of fitted) {
      const output = observe(model.graph, sample, statistics);
      if (compared.has(sample)) scores.set(sample, output);
    }
    for (const sample of withOddGaps(model.graph[0], fitted)) observe(model.graph, sample, statistics);
    if (faint) addFaintness(model.graph, statistics, fitted);
    return { model, statistics, scores };
  };
  type State = ReturnType<typeof observed>;
  const next = (state: State, model: Model): State => (model === state.model ? state : observed(model));
  const withGraph = (state: State, graph: Graph): State =>
    next(state, graph === state.model.graph ? state.model : { ...state.model, graph });

  const written = observed(given);
  const ended = next(written, given.reference ? given : withExpTails(given, written.statistics));
  const endIgnores = labelOnly || ["softmax", "sigmoid", "exp"].includes(ended.model.tail[0]?.op);
  const masked = withGraph(ended, withShallowMasks(ended.model.graph, ended.statistics, endIgnores));
  const { model, statistics } = withGraph(masked, withWideNorms(masked.model.graph, masked.statistics));

  // The report is against the graph before any rewriting, unless that has masked scores, whose depth means nothing.
  const hasMaskedScores = endIgnores && [...ended.scores.values()].some((scores) => extent(scores)[0] <= -MIN_DEPTH);
  const truth = hasMaskedScores ? masked : ended;
  const examples = samples.compared.map((input) => ({
    input,
    scores: truth.scores.get(input) ?? observe(truth.model.graph, input, new Map()),
  }));
  const meaning = { shape: model.outputShape, ...(model.tail.length && { tail: model.tail }), ...model.naming };
  return {
    model,
    meaning,
    samples,
    statistics,
    examples,
    extremes,
    inputs: extentOfValues(model.sample, [...samples.all, ...extremes]),
  };
}
