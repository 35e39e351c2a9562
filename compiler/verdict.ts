// Refuses a useless result, and words the warnings about a doubtful one.
import { sizeOf } from "../shared/base/counting.ts";
import { counted, percent, rounded } from "../shared/base/format.ts";
import { largestAt } from "../shared/model/tail.ts";
import { type Comparison, weakestLayer } from "./agreement.ts";
import { type Attempt, type Job, type Probing, TOLERATED } from "./attempts.ts";
import type { Graph } from "./graph/node.ts";
import { badModel } from "./limits.ts";
import type { Stray } from "./strays.ts";

/** How messages refer to a calibration sample, and to one of a sample's values. */
export interface Places {
  sample(index: number): string;
  value(index: number): string;
}

const MAX_LISTED = 5;

const listed = (items: string[], most = MAX_LISTED): string =>
  items.slice(0, most).join("; ") + (items.length > most ? `; and ${items.length - most} more` : "");

export const hasJumps = (graph: Graph): boolean =>
  graph.some(
    (node) =>
      node.kind === "argmax" ||
      (node.kind === "steps" && !node.bits) ||
      (node.kind === "activation" && (node.activation.jumps || node.activation.levels)),
  );

/** Near ties go either way at any precision, so a few changed decisions count only together with a sizeable error. */
const isDoubtful = ({ worstError, worstFinalError, sameDecisions }: Comparison): boolean =>
  worstError > TOLERATED ||
  worstFinalError > 2 * TOLERATED ||
  (sameDecisions < 0.99 && worstError > TOLERATED / 4) ||
  sameDecisions < 0.9;

function finding({ outputs, worstError, worstFinalError, sameDecisions }: Comparison): string {
  const { name } = outputs[largestAt(outputs.map((output) => output.worstError))];
  const range = outputs.length > 1 ? `the range of the output "${name}"` : "the output range";
  return `errors reach ${percent(Math.max(worstError, worstFinalError))} of ${range} and ${percent(sameDecisions)} of decisions agree with the float model`;
}

export function judgePrecision(job: Job, { scoring, drafts, lowering, comparison, outcomes }: Attempt): string[] {
  if (!isDoubtful(comparison)) return [];
  const { bits, model, inputRange } = job;
  const { errors, worstError, worstJointError, sameDecisions } = comparison;
  const nodesOf = (tensor: number) => drafts[tensor - 1].note.nodes;
  const layer = weakestLayer(scoring, model.graph, lowering.results, nodesOf, outcomes[largestAt(errors)], worstError);
  const narrower = inputRange
    ? "in place of one range for all features, widen each one's own with --input-margin"
    : "narrow the input range, or normalise that layer's inputs";
  const text = `${finding(comparison)}. Precision is first lost at ${layer}; ${bits < 32 ? "use more bits" : narrower}`;
  // A larger error is accepted if most decisions still agree. A single output makes no decision, so gets no such
  // leeway. A value next to a jump may land on its other side, which spoils that sample and no other.
  const decides = sizeOf(model.outputShape) > 1 && sameDecisions >= 0.9;
  const usual = hasJumps(model.graph) ? errors.toSorted((a, b) => a - b)[Math.floor(0.9 * errors.length)] : worstError;
  if (Math.min(usual, worstJointError) > (decides ? 0.25 : 0.05))
    badModel(`the model is useless at ${bits} bits: ${text}`);
  const flips = "A value very near a comparison's threshold, or halfway between quantised levels, can go the other way";
  return [
    bits === 32 && hasJumps(model.graph)
      ? `${flips}, so ${finding(comparison)}; see ${layer}.`
      : `At ${bits} bits, ${text}.`,
  ];
}

/** `comparison` is with the file's own steps, of which the compiled model leaves some out. */
export function judgeSimplified(comparison: Comparison): string[] {
  const left = "dynamic quantisation is left out";
  if (comparison.worstError > 0.25) {
    badModel(`the model is useless once its ${left}: ${finding(comparison)}; export the float model`);
  }
  return isDoubtful(comparison)
    ? [`The file's ${left}, so ${finding(comparison).replace("float model", "file")}.`]
    : [];
}

export const judgeProbes = (graph: Graph, { worstError }: Probing, comparison: Comparison): string[] =>
  worstError > TOLERATED && !hasJumps(graph) && !isDoubtful(comparison)
    ? [`On accepted inputs unlike the samples, errors reach ${percent(worstError)} of the output range with no mark.`]
    : [];

export const judgeHeldOut = (surprises: number, heldOut: number): string[] =>
  surprises > Math.max(1, 0.02 * heldOut)
    ? [
        `${surprises} of ${counted(heldOut, "sample")} that were held out went beyond what the others had shown. They ` +
          "now count too, but new inputs may well be clipped; calibrate on more samples.",
      ]
    : [];

export function judgeStrays(strays: Stray[], kept: boolean, places: Places): string[] {
  if (!strays.length) return [];
  const cells = strays.map(
    ({ sample, index, value, usual }) =>
      `${places.sample(sample)}, ${places.value(index)} is ${rounded(value, 7)}, where others are ${usual.map((end) => rounded(end)).join(" to ")}`,
  );
  const effect = kept
    ? "Such samples widen the accepted range, and are left out of this report."
    : "Such samples are left out, so inputs like them will be refused.";
  return [`Calibration has stray values, perhaps codes for missing ones: ${listed(cells)}. ${effect}`];
}

export const judgeConstants = (columns: number[], places: Places): string[] =>
  columns.length
    ? [
        `Some features never varied in calibration, so other values of them may be refused or clipped: ${listed(columns.map(places.value), 12)}.`,
      ]
    : [];
