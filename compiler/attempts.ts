// Compiles a model in several ways, and keeps the cheapest that is exact enough.
import { sizeOf } from "../shared/base/counting.ts";
import { PrivateMdiError } from "../shared/base/errors.ts";
import type { InputSpec, OutputSpec } from "../shared/model/encoding.ts";
import { parseProgram, versionFor } from "../shared/model/program.ts";
import { affordable, type Comparison, compare, type Outcome, outcomesOf } from "./agreement.ts";
import { copyOf, type Example, FEW_SAMPLES, observe, type Seen, type Statistics, survey } from "./calibrate.ts";
import type { Guarded } from "./clipping.ts";
import type { Node } from "./graph/node.ts";
import { tabulate } from "./graph/reals.ts";
import { stridesOf } from "./graph/tensor.ts";
import { emitScores, inputForm, inputSpec } from "./lower/ends.ts";
import { Lookahead, spareBits } from "./lower/lookahead.ts";
import { Lowering } from "./lower/lower.ts";
import { type Draft, Stages } from "./lower/stages.ts";
import { withGapsFilled } from "./lower/words.ts";
import { covering, probesFor } from "./probes.ts";
import {
  type Features,
  featureOf,
  type Ranges,
  seenRanges,
  spread,
  stretched,
  usualMargin,
  WHOLE,
  widened,
} from "./ranges.ts";
import type { Study } from "./study.ts";
import { acceptedLike, hasNumbers } from "./tables/calibration.ts";

/** A range per feature makes the program larger, so it is for at most this many. */
const MAX_FEATURES = 4096;
/** Errors below this share of the range are not worth a second attempt. Bits that keep them there are spare. */
export const GOOD_ENOUGH = 5e-4;
/** Errors above this share of the range draw a warning. */
export const TOLERATED = 0.01;
/** The errors that tables aim at, as a share of their function's root mean square. */
const [SHORT_TABLES, LONG_TABLES] = [2 ** -10, 2 ** -13];
/** By how much spare bits may raise a circuit's limit, in the order of trying. */
const EXTRA_HEADROOM = [16, 4];
const MAX_PROBES = 36;

export interface Job extends Study {
  bits: number;
  labelOnly: boolean;
  headroom: number;
  inputRange?: [number, number];
  inputMargin?: number;
}

interface Choices {
  /** The input's accepted range, and what each node is taken to reach within it. */
  ranges: Ranges;
  statistics: Statistics;
  outputRanges?: Ranges;
  spare: Map<Node, number>;
  curveError: number;
}

/** One way to compile the model, up to its scores. */
export interface Attempt {
  choices: Choices;
  scoring: Guarded;
  scoreBits: number;
  drafts: Draft[];
  lowering: Lowering;
  outcomes: Outcome[];
  comparison: Comparison;
}

export interface Probing {
  /** How many made-up inputs, from the whole accepted range, were tried. */
  count: number;
  /** The share of them, from 0 to 1, whose answers are marked as clipped. */
  clipped: number;
  /** The largest error among the others, as a share of the range of an output. */
  worstError: number;
}

export interface Probed {
  best: Attempt;
  probes: Probing;
}

export function assemble(input: InputSpec, drafts: Draft[], output: OutputSpec): Guarded {
  const version = versionFor({ input, output });
  const program = parseProgram({ version, input, stages: drafts.map(({ stage }) => stage), output });
  return { program, weights: drafts.map(({ weights }) => weights), guards: drafts.map(({ guard }) => guard) };
}

function attempt(job: Job, choices: Choices): Attempt {
  const { bits, headroom, model } = job;
  const { ranges, statistics, spare, curveError } = choices;
  const lookahead = new Lookahead(model.graph, bits, statistics, spare);
  const input = inputSpec(model.sample, ranges, lookahead.width(model.graph[0]));
  const setting = { bits, headroom, curveError, statistics, lookahead, input, stages: new Stages() };
  const lowering = new Lowering(setting);
  const form = lowering.run(model.graph, withGapsFilled(setting, inputForm(input), model.graph[0]));
  const { bits: scoreBits, ...encoding } = emitScores(setting, form, job.labelOnly ? bits : 32, choices.outputRanges);
  const { drafts } = setting.stages;
  const scoring = assemble(input, drafts, { shape: model.outputShape, ...encoding });
  const outcomes = outcomesOf(scoring, job.examples);
  return { choices, scoring, scoreBits, drafts, lowering, outcomes, comparison: compare(job.meaning, outcomes) };
}

const hasTables = ({ drafts }: Attempt): boolean => drafts.some(({ stage }) => stage.circuit?.kind === "curve");

/**
 * Compiles with narrowed circuits and short activation tables. If the error is then large, it tries full widths and
 * finer tables, and keeps those if they are clearly more exact.
 */
export function cheapest(job: Job): Attempt {
  const spare = spareBits(job.model.graph);
  const thrifty = bestScales(job, spare, SHORT_TABLES);
  if (!(spare.size > 0 || hasTables(thrifty)) || thrifty.comparison.worstError < 0.4 * TOLERATED) return thrifty;
  const careful = bestScales(job, new Map(), LONG_TABLES);
  return careful.comparison.worstError < 0.7 * thrifty.comparison.worstError ? careful : thrifty;
}

/** Tries the accepted range. Spare bits then go to headroom, as long as answers out there are right. */
export function probed(job: Job, start: Attempt): Probed {
  const { graph } = job.model;
  const count = Math.min(MAX_PROBES, Math.ceil(affordable(graph) / 4), 2 + 2 * job.examples.length);
  const reached = survey(graph, probesFor(start.choices.ranges, job.samples.compared, count, job.model.sample));
  const tried = (best: Attempt): Probed => {
    const short = { best, probes: probing(job, best, reached.examples) };
    if (short.probes.worstError < 0.4 * TOLERATED || best.choices.curveError === LONG_TABLES || !hasTables(best))
      return short;
    const long = tried(attempt(job, { ...best.choices, curveError: LONG_TABLES }));
    return long.probes.worstError < 0.7 * short.probes.worstError ? long : short;
  };
  const tight = tried(start);
  const { worstError } = tight.best.comparison;
  // A table's error does not grow with headroom, so bits can be spare beside it.
  const hasSpare = worstError < (hasTables(start) ? 0.4 * TOLERATED : GOOD_ENOUGH);
  for (const factor of tight.probes.clipped > 0 && hasSpare ? EXTRA_HEADROOM : []) {
    const statistics = covering(start.choices.statistics, reached.statistics, job.headroom, factor);
    const best = attempt(job, { ...tight.best.choices, statistics });
    if (best.comparison.worstError > Math.max(GOOD_ENOUGH, 1.15 * worstError)) continue;
    const roomy = tried(best);
    if (roomy.probes.clipped >= tight.probes.clipped) break;
    if (roomy.probes.worstError <= Math.max(TOLERATED / 2, tight.probes.worstError)) return roomy;
  }
  return tight;
}

function probing(job: Job, { scoring }: Attempt, probes: Example[]): Probing {
  const answered = outcomesOf(scoring, probes).filter(({ clipped }) => !clipped);
  return {
    count: probes.length,
    clipped: probes.length && 1 - answered.length / probes.length,
    worstError: answered.length && compare(job.meaning, answered, job.examples).worstError,
  };
}

/** Starts with one scale for all inputs and one for all outputs, and tries one per feature if that halves the error. */
function bestScales(job: Job, spare: Map<Node, number>, curveError: number): Attempt {
  const { graph, outputShape, tail } = job.model;
  const uneven = (ranges: Ranges): boolean => spread(widened(ranges, 0)) > 8;
  const features = job.inputRange ? undefined : inputFeatures(job).find((each) => uneven(seenRanges(job.inputs, each)));
  const outputs = seenRanges(job.statistics.get(graph[graph.length - 1]) as Seen, {
    count: sizeOf(outputShape),
    run: 1,
  });
  const ownOutputs = !job.labelOnly && !tail.length && outputs.min.length <= MAX_FEATURES && uneven(outputs);
  const errorOf = ({ comparison }: Attempt): number => (ownOutputs ? comparison.worstOwnError : comparison.worstError);

  let best: Attempt | undefined;
  for (const each of [WHOLE, ...(features ? [features] : [])]) {
    for (const outputRanges of [undefined, ...(ownOutputs ? [widened(outputs, 0)] : [])]) {
      if (best && errorOf(best) < GOOD_ENOUGH) return best;
      const next = attempt(job, { ...declare(job, seenRanges(job.inputs, each)), outputRanges, spare, curveError });
      const harmless = next.comparison.worstError < Math.max(GOOD_ENOUGH, 2 * (best?.comparison.worstError ?? 0));
      if (!best || (harmless && errorOf(next) < errorOf(best) / 2)) best = next;
    }
  }
  return best as Attempt;
}

/**
 * The ways to group input values into features, finest first: by element, or along one axis. Where the first layer's
 * weights can absorb a scale per feature for some of them, it gives only those.
 */
function inputFeatures({ model: { graph, inputShape }, bits, statistics }: Job): Features[] {
  const size = sizeOf(inputShape);
  const axes = stridesOf(inputShape).map((run, axis) => ({ count: inputShape[axis], run }));
  const ways = [{ count: size, run: 1 }, ...axes].filter(({ count }) => count <= MAX_FEATURES);
  const lookahead = new Lookahead(graph, bits, statistics, new Map());
  const free = ways.filter((way) =>
    lookahead.absorbs(
      graph[0],
      tabulate(size, (i) => featureOf(way, i) + 1),
    ),
  );
  return free.length ? free : ways;
}

/** The declared input range, and statistics that cover it. */
function declare(job: Job, seen: Ranges): Pick<Choices, "ranges" | "statistics"> {
  const { inputRange, inputMargin = usualMargin(seen) } = job;
  const ranges = inputRange ? { min: [inputRange[0]], max: [inputRange[1]], run: 1 } : widened(seen, inputMargin);
  if (!hasNumbers(job.model.sample)) return { ranges, statistics: job.statistics };
  if (seen.min[0] < ranges.min[0] || seen.max[0] > ranges.max[0]) {
    const found = `calibration has values from ${seen.min[0]} to ${seen.max[0]}`;
    throw new PrivateMdiError("bad-usage", `${found}, outside the range ${inputRange?.join(" to ")}`);
  }
  const usual = widened(seen, usualMargin(seen));
  if (ranges.min.every((min, k) => min >= usual.min[k] && ranges.max[k] <= usual.max[k])) {
    return { ranges, statistics: job.statistics };
  }
  // Inputs from a wider range would saturate the circuits, so some samples are stretched to fill it.
  const statistics = copyOf(job.statistics);
  const tight = widened(seen, 0);
  for (const sample of job.samples.all.filter((each) => !job.samples.heldOut.has(each)).slice(0, FEW_SAMPLES)) {
    observe(job.model.graph, acceptedLike(job.model.sample, stretched(sample, tight, ranges), sample), statistics);
  }
  for (const [node, { whole }] of job.statistics) (statistics.get(node) as Seen).whole = whole;
  return { ranges, statistics };
}
