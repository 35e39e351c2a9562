// Decides which samples set the scales, and how far beyond them the circuits are made to reach.
import { PrivateMdiError } from "../shared/base/errors.ts";
import { withPixelScale } from "../shared/model/picture.ts";
import { cheapest, GOOD_ENOUGH, type Job, type Probed, probed, TOLERATED } from "./attempts.ts";
import { FEW_SAMPLES } from "./calibrate.ts";
import { divisorsOf } from "./graph/divisors.ts";
import type { Reals } from "./graph/node.ts";
import { peak } from "./graph/reals.ts";
import type { Model } from "./model.ts";
import type { CompileOptions } from "./options.ts";
import { blackAndWhite } from "./pixels.ts";
import { divide, type Samples, study } from "./study.ts";
import { hasJumps, judgeHeldOut } from "./verdict.ts";

export interface Fit extends Probed {
  job: Job;
  warnings: string[];
}

/** Samples with stray values may be real, so they stay in the accepted range if that costs the others little. */
export function fitDespite(strays: Set<Reals>, samples: Reals[], model: Model, options: CompileOptions): Fit {
  const fitTo = (all: Reals[]): Fit => fitChecked(model, options, divide(model.graph, all, strays));
  if (!strays.size) return fitTo(samples);
  const ordinary = fitTo(samples.filter((sample) => !strays.has(sample)));
  try {
    const whole = fitTo(samples);
    const [error, before] = [whole, ordinary].map(({ best }) => best.comparison.worstError);
    return error <= Math.max(GOOD_ENOUGH, 1.5 * before) ? whole : ordinary;
  } catch (error) {
    if (error instanceof PrivateMdiError) return ordinary;
    throw error;
  }
}

/** A held-out sample that is clipped, or far less exact than the rest, joins those that set the scales. */
function fitChecked(model: Model, options: CompileOptions, samples: Samples): Fit {
  const heldOut = new Set(samples.heldOut);
  for (let headroom = samples.all.length < FEW_SAMPLES ? 4 : 2; ; headroom = 4) {
    const found = fitFaint(model, options, { ...samples, heldOut }, headroom);
    const { outcomes, comparison } = found.best;
    const usual = peak([0, ...comparison.errors.filter((_, k) => !heldOut.has(outcomes[k].input))]);
    const most = hasJumps(model.graph) ? Infinity : Math.max(TOLERATED, 4 * usual);
    const surprises = outcomes.filter(
      ({ input, clipped }, k) => heldOut.has(input) && (clipped || comparison.errors[k] > most),
    );
    const { size } = samples.heldOut;
    if (!surprises.length) return { ...found, warnings: judgeHeldOut(size - heldOut.size, size) };
    for (const { input } of surprises) heldOut.delete(input);
  }
}

/** Divisors are made to serve faint inputs too, unless they then magnify errors. Such inputs are better marked. */
function fitFaint(model: Model, options: CompileOptions, samples: Samples, headroom: number): Probed & { job: Job } {
  const { bits = 32, inputRange, inputMargin } = options;
  const labelOnly = Boolean(options.labelOnly || model.labelOnly);
  const presentation = withPixelScale(options.presentation ?? {}, model.sample);
  const extremes = inputRange || model.sample.codes ? [] : blackAndWhite(model.inputShape, samples.all, presentation);
  const tried = (faint: boolean) => {
    const job = {
      ...study(model, samples, { extremes, faint, labelOnly }),
      bits,
      labelOnly,
      headroom,
      inputRange,
      inputMargin,
    };
    return { job, ...probed(job, cheapest(job)) };
  };
  const errorOf = ({ best, probes }: Probed): number => Math.max(best.comparison.worstError, probes.worstError);
  const wide = tried(true);
  if (errorOf(wide) < 0.7 * TOLERATED || !divisorsOf(wide.job.model.graph, wide.job.statistics).size) return wide;
  const narrow = tried(false);
  return errorOf(narrow) < 0.7 * errorOf(wide) ? narrow : wide;
}
