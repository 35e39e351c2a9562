// The compiler: an ONNX model and some samples of its input become a public program and secret integer weights.
import { sizeOf } from "../shared/base/counting.ts";
import { PrivateMdiError } from "../shared/base/errors.ts";
import type { InputSpec, OutputSpec } from "../shared/model/encoding.ts";
import { type CompiledModel, parseProgram, versionFor } from "../shared/model/program.ts";
import { type Agreement, affordable, type Comparison, compare, type Example, weakestLayer } from "./agreement.ts";
import { FEW_SAMPLES, observe, readSamples, type Seen, type Statistics } from "./calibrate.ts";
import type { Graph, Node, Reals } from "./graph/node.ts";
import { tabulate } from "./graph/reals.ts";
import { stridesOf } from "./graph/tensor.ts";
import { badModel } from "./limits.ts";
import type { Setting } from "./lower/circuits.ts";
import { emitScores, inputForm, inputSpec, withArgMax } from "./lower/ends.ts";
import { Lookahead, spareBits } from "./lower/lookahead.ts";
import { Lowering } from "./lower/lower.ts";
import { type Draft, type StageNote, Stages } from "./lower/stages.ts";
import type { Model } from "./model.ts";
import { labelAlone } from "./outputs.ts";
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

export { type LoadOptions, loadModel, type Model } from "./model.ts";

export interface CompileOptions {
  /** Samples like those the model will be asked about, each flattened. One is enough to compile. */
  calibration: ArrayLike<number>[];
  /** The width of the circuits' operands, from 16 to 32 (the default). Fewer bits are cheaper and less exact. */
  bits?: number;
  /** Clients learn only which score is largest. */
  labelOnly?: boolean;
  /** The least and the greatest input value to accept, in place of the range from calibration. */
  inputRange?: [number, number];
  /**
   * The share of the calibrated span that is added on each side to make the accepted range. Unless given it is 0.5, or
   * 1 where each feature gets a range of its own. It has no effect with `inputRange`.
   */
  inputMargin?: number;
}

/**
 * How well a compiled model agrees with the float model. It is derived from the weights, so it is for the owner alone
 * and is never published.
 */
export interface Report extends Agreement {
  /** What the owner should know, in sentences: lost precision, too few samples, or a part of the model left out. */
  warnings: string[];
  /** The class names that the ONNX file holds, if any. Clients see them only if the presentation repeats them. */
  classes?: string[];
  /** For each stage of the program, the ONNX nodes that it computes and the scale of its output. */
  stages: StageNote[];
}

/** A range per feature makes the program larger, so it is for at most this many. */
const MAX_FEATURES = 4096;
/** Errors below this share of the range are not worth a second attempt. */
const GOOD_ENOUGH = 5e-4;
/** Errors above this share of the range draw a warning. */
const TOLERATED = 0.01;

interface Job {
  model: Model;
  options: CompileOptions;
  labelOnly: boolean;
  samples: Reals[];
  examples: Example[];
  setting: Omit<Setting, "stages">;
}

/** One way to compile the model, up to its scores. */
interface Attempt {
  scoring: CompiledModel;
  scoreBits: number;
  drafts: Draft[];
  lowering: Lowering;
  comparison: Comparison;
}

export function compile(model: Model, options: CompileOptions): CompiledModel & { report: Report } {
  const { graph, outputShape, tail } = model;
  const { bits = 32 } = options;
  const labelOnly = Boolean(options.labelOnly || model.labelOnly);
  checkOptions(options);
  if (labelOnly) checkHasLabel(model);
  const samples = readSamples(options.calibration, sizeOf(model.inputShape));
  const statistics: Statistics = new Map();
  const every = Math.ceil(samples.length / affordable(graph));
  const examples = samples.flatMap((input, index) => {
    const scores = observe(graph, input, statistics);
    return index % every ? [] : [{ input, scores }];
  });
  const headroom = samples.length < FEW_SAMPLES ? 4 : 2;
  const best = cheapest(graph, (spare, curveError) => {
    const setting = {
      bits,
      headroom,
      curveError,
      statistics,
      lookahead: new Lookahead(graph, bits, statistics, spare),
    };
    return bestAttempt({ model, options, labelOnly, samples, examples, setting });
  });
  const warnings = [...model.warnings, ...judge(model, best, bits, samples.length)];

  const { input, output: scores } = best.scoring.program;
  const drafts = labelOnly ? withArgMax(best.drafts, sizeOf(outputShape), best.scoreBits) : best.drafts;
  const output = labelOnly ? labelAlone(model.naming) : { ...scores, ...(tail.length && { tail }), ...model.naming };
  const { samples: compared, worstError, sameDecisions } = best.comparison;
  const stages = drafts.map((draft) => draft.note);
  const report = { samples: compared, worstError, sameDecisions, warnings, classes: model.classes, stages };
  return { ...assemble(input, drafts, output), report };
}

function badUsage(why: string): never {
  throw new PrivateMdiError("bad-usage", why);
}

function checkOptions({ bits = 32, inputRange: range, inputMargin: margin = 0 }: CompileOptions): void {
  if (!Number.isInteger(bits) || bits < 16 || bits > 32)
    badUsage(`bits must be a whole number from 16 to 32, not ${bits}`);
  if (range && !(range.every(Number.isFinite) && range[0] < range[1])) {
    badUsage(`the input range must be two finite numbers, the lower one first, not ${range.join(" to ")}`);
  }
  if (!(Number.isFinite(margin) && margin >= 0)) badUsage(`the input margin must be 0 or more, not ${margin}`);
}

function checkHasLabel({ outputShape, tail, naming }: Model): void {
  if (naming.parts.length > 1) badUsage("label-only needs one list of class scores, and none of the outputs is one");
  const classes = sizeOf(outputShape);
  if (classes === 1 && tail[0]?.op !== "sigmoid") {
    badUsage("label-only needs several scores, or one that ends in Sigmoid, and this model has a single plain output");
  }
  if (tail.some((step) => "length" in step && step.length !== classes)) {
    badUsage("label-only needs one list of scores, and this model normalises several");
  }
}

function assemble(input: InputSpec, drafts: Draft[], output: OutputSpec): CompiledModel {
  const version = versionFor({ input, output });
  const program = parseProgram({ version, input, stages: drafts.map(({ stage }) => stage), output });
  return { program, weights: drafts.map(({ weights }) => weights) };
}

/**
 * Compiles with narrowed circuits and short activation tables. If the error is then large, it tries full widths and
 * finer tables, and keeps those if they are clearly more exact.
 */
function cheapest(graph: Graph, attemptWith: (spare: Map<Node, number>, curveError: number) => Attempt): Attempt {
  const spare = spareBits(graph);
  const thrifty = attemptWith(spare, 2 ** -10);
  const saved = spare.size > 0 || thrifty.drafts.some(({ stage }) => stage.circuit?.kind === "curve");
  if (!saved || thrifty.comparison.worstError < 0.4 * TOLERATED) return thrifty;
  const careful = attemptWith(new Map(), 2 ** -13);
  return careful.comparison.worstError < 0.7 * thrifty.comparison.worstError ? careful : thrifty;
}

/** Starts with one scale for all inputs and one for all outputs, and tries one per feature if that halves the error. */
function bestAttempt(job: Job): Attempt {
  const { graph, outputShape } = job.model;
  const [input, output] = [graph[0], graph[graph.length - 1]].map((node) => ({
    ...(job.setting.statistics.get(node) as Seen),
  }));
  const [seenIn, seenOut] = [input, output].map(({ min, max }) => ({ min: min.slice(), max: max.slice() }));
  const uneven = (ranges: Ranges): boolean => spread(widened(ranges, 0)) > 8;
  const features = job.options.inputRange
    ? undefined
    : inputFeatures(job).find((each) => uneven(seenRanges(seenIn, each)));
  const outputs = seenRanges(seenOut, { count: sizeOf(outputShape), run: 1 });
  const ownOutputs = !job.labelOnly && !job.model.tail.length && outputs.min.length <= MAX_FEATURES && uneven(outputs);
  const errorOf = ({ comparison }: Attempt): number => (ownOutputs ? comparison.worstOwnError : comparison.worstError);

  const inputChoices = [WHOLE, ...(features ? [features] : [])].map((each) => seenRanges(seenIn, each));
  const outputChoices = [undefined, ...(ownOutputs ? [widened(outputs, 0)] : [])];
  let best: Attempt | undefined;
  for (const seen of inputChoices) {
    for (const outputRanges of outputChoices) {
      if (best && errorOf(best) < GOOD_ENOUGH) return best;
      const next = attempt(job, seen, outputRanges);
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
function inputFeatures({ model: { graph, inputShape }, setting }: Job): Features[] {
  const size = sizeOf(inputShape);
  const axes = stridesOf(inputShape).map((run, axis) => ({ count: inputShape[axis], run }));
  const ways = [{ count: size, run: 1 }, ...axes].filter(({ count }) => count <= MAX_FEATURES);
  const free = ways.filter((way) =>
    setting.lookahead.absorbs(
      graph[0],
      tabulate(size, (i) => featureOf(way, i) + 1),
    ),
  );
  return free.length ? free : ways;
}

/** The declared input range, and statistics that cover it. */
function declare({ model, options, samples, setting }: Job, seen: Ranges): { ranges: Ranges; statistics: Statistics } {
  const { inputRange, inputMargin = usualMargin(seen) } = options;
  const ranges = inputRange ? { min: [inputRange[0]], max: [inputRange[1]], run: 1 } : widened(seen, inputMargin);
  if (seen.min[0] < ranges.min[0] || seen.max[0] > ranges.max[0]) {
    badUsage(
      `calibration has values from ${seen.min[0]} to ${seen.max[0]}, outside the range ${inputRange?.join(" to ")}`,
    );
  }
  const usual = widened(seen, usualMargin(seen));
  if (ranges.min.every((min, k) => min >= usual.min[k] && ranges.max[k] <= usual.max[k])) {
    return { ranges, statistics: setting.statistics };
  }
  // Inputs from a wider range would saturate the circuits, so some samples are stretched to fill it.
  const statistics: Statistics = new Map();
  for (const [node, own] of setting.statistics)
    statistics.set(node, { ...own, min: own.min.slice(), max: own.max.slice(), total: own.total.slice() });
  const tight = widened(seen, 0);
  for (const sample of samples.slice(0, FEW_SAMPLES))
    observe(model.graph, stretched(sample, tight, ranges), statistics);
  return { ranges, statistics };
}

function attempt(job: Job, seen: Ranges, outputRanges?: Ranges): Attempt {
  const { graph, inputShape, outputShape } = job.model;
  const { ranges, statistics } = declare(job, seen);
  const setting = { ...job.setting, statistics, stages: new Stages() };
  const input = inputSpec(inputShape, ranges, setting.lookahead.width(graph[0]));
  const lowering = new Lowering(setting);
  const form = lowering.run(graph, inputForm(input));
  const { bits: scoreBits, ...encoding } = emitScores(setting, form, job.labelOnly ? setting.bits : 32, outputRanges);
  const { drafts } = setting.stages;
  const scoring = assemble(input, drafts, { shape: outputShape, ...encoding });
  return {
    scoring,
    scoreBits,
    drafts,
    lowering,
    comparison: compare(scoring, job.examples, job.labelOnly ? [] : job.model.tail),
  };
}

/** Refuses a useless result, and returns warnings about a doubtful one. */
function judge(
  { graph, outputShape }: Model,
  { scoring, drafts, lowering, comparison }: Attempt,
  bits: number,
  samples: number,
): string[] {
  const { worstError, worstFinalError, sameDecisions } = comparison;
  const warnings: string[] = [];
  // Near ties go either way at any precision, so changed decisions count only together with a sizeable error.
  const decidesOtherwise = sameDecisions < 0.99 && worstError > TOLERATED / 4;
  if (worstError > TOLERATED || worstFinalError > 2 * TOLERATED || decidesOtherwise) {
    const percent = (share: number): string => `${Number((100 * share).toPrecision(3))}%`;
    const layer = weakestLayer(scoring, graph, lowering.results, (tensor) => drafts[tensor - 1].note.nodes, comparison);
    const advice = bits < 32 ? "use more bits" : "narrow the input range, or normalise that layer's inputs";
    const finding =
      `errors reach ${percent(Math.max(worstError, worstFinalError))} of the output range and ${percent(sameDecisions)} of decisions agree with ` +
      `the float model. Precision is first lost at ${layer}; ${advice}`;
    // A larger error is accepted if most decisions still agree. A single output makes no decision, so gets no such
    // leeway.
    const decides = sizeOf(outputShape) > 1 && sameDecisions >= 0.9;
    if (worstError > (decides ? 0.25 : 0.05)) {
      badModel(`the model is useless at ${bits} bits: ${finding}`);
    }
    warnings.push(`At ${bits} bits, ${finding}.`);
  }
  if (samples < FEW_SAMPLES) {
    warnings.push(`Calibrated on only ${samples} sample(s): inputs unlike them may be refused, or saturate a layer.`);
  }
  return warnings;
}
