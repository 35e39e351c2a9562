// The compiler: an ONNX model and some samples of its input become a public program and secret integer weights.
import { sizeOf } from "../shared/base/counting.ts";
import type { OutputSpec } from "../shared/model/encoding.ts";
import { describeValue } from "../shared/model/fields.ts";
import { compare, type OutputError } from "./agreement.ts";
import { assemble, type Probing } from "./attempts.ts";
import { FEW_SAMPLES, readSamples } from "./calibrate.ts";
import type { Guarded } from "./clipping.ts";
import { fitDespite } from "./fitting.ts";
import { evaluate } from "./graph/evaluate.ts";
import { withArgMax } from "./lower/ends.ts";
import { withMark } from "./lower/mark.ts";
import type { StageNote } from "./lower/stages.ts";
import type { Model } from "./model.ts";
import { type CompileOptions, checkHasLabel, checkOptions } from "./options.ts";
import { labelAlone } from "./outputs.ts";
import { constantColumns, findStrays } from "./strays.ts";
import { numbersOnly } from "./tables/calibration.ts";
import { judgeConstants, judgePrecision, judgeProbes, judgeSimplified, judgeStrays, type Places } from "./verdict.ts";

export { type LoadOptions, loadModel, type Model } from "./model.ts";
export type { CompileOptions };

/**
 * How well a compiled model agrees with the ONNX file. It is derived from the weights, so it is for the owner alone and
 * is never published.
 */
export interface Report {
  /** How many of the calibration samples were compared: at most 256. */
  samples: number;
  /** How many of those set no scale: a quarter, given at least 8 samples. */
  heldOut: number;
  /** The largest `worstError` among `outputs`. */
  worstError: number;
  /** The error of each of the file's outputs. */
  outputs: OutputError[];
  /** The share of the compared samples, from 0 to 1, for which the model and the file choose the same class. */
  sameDecisions: number;
  /** The same for inputs that the compiler made up. */
  probes: Probing;
  /** What the owner should know, in sentences: lost precision, faults in the samples, or a part of the model left out. */
  warnings: string[];
  /** The class names that the ONNX file holds, if any. An answer has a `name` only if the presentation repeats them. */
  classes?: string[];
  /** For each stage of the program, the ONNX nodes that it computes and the scale of its output. */
  stages: StageNote[];
}

export type Compiled = Guarded & { report: Report };

/** Without `places`, messages count samples and values from 0. */
export function compile(model: Model, options: CompileOptions, places?: Partial<Places>): Compiled {
  checkOptions(options);
  if (options.labelOnly || model.labelOnly) checkHasLabel(model);
  const samples = readSamples(options.calibration, options.presentation?.features, model.sample);
  const numbers = numbersOnly(model.sample, samples);
  const strays = findStrays(model.graph, numbers);
  const { job, best, probes, warnings } = fitDespite(
    new Set(strays.map(({ sample }) => samples[sample])),
    samples,
    model,
    options,
  );
  const { input, output: scores } = best.scoring.program;
  const named: Places = {
    sample: (index) => `row ${index}`,
    value: (index) => describeValue(input, index, options.presentation?.features).replace(/^value(?= \d+$)/, "column"),
    ...places,
  };
  const { reference } = model;
  const asWritten = reference && best.outcomes.map((each) => ({ ...each, scores: evaluate(reference, each.input) }));
  const comparison = asWritten ? compare(job.meaning, asWritten) : best.comparison;
  warnings.push(
    ...judgeStrays(strays, job.samples.all.length === samples.length, named),
    ...judgeConstants(
      // A picture's border may well be blank, and its range is that of pictures anyway.
      (job.extremes.length ? [] : constantColumns(model.inputShape, numbers)).filter(
        (at) => !input.unscaled?.includes(at),
      ),
      named,
    ),
    ...judgePrecision(job, best),
    ...(reference ? judgeSimplified(comparison) : []),
    ...judgeProbes(job.model.graph, probes, best.comparison),
  );
  if (samples.length < FEW_SAMPLES) {
    warnings.push(
      `Calibrated on only ${samples.length} sample(s): inputs unlike them may be refused, or saturate a layer.`,
    );
  }

  let drafts = job.labelOnly ? withArgMax(best.drafts, sizeOf(model.outputShape), best.scoreBits) : best.drafts;
  let output: OutputSpec = job.labelOnly ? labelAlone(model.naming) : { ...scores, ...job.meaning };
  if (options.reportClipping && drafts.some(({ guard }) => guard)) {
    [drafts, output] = [withMark(drafts, assemble(input, drafts, output).program), { ...output, marked: true }];
  }
  const report: Report = {
    samples: job.examples.length,
    heldOut: job.samples.heldOut.size,
    worstError: comparison.worstError,
    outputs: comparison.outputs,
    sameDecisions: comparison.sameDecisions,
    probes,
    warnings: [...model.warnings, ...warnings],
    classes: model.classes,
    stages: drafts.map((draft) => draft.note),
  };
  return { ...assemble(input, drafts, output), report };
}
