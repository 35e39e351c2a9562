// The two ends of a program: how inputs enter the ring, and how scores or a label leave it.
import { range, sizeOf } from "../../shared/base/counting.ts";
import { MAX_TAPS } from "../../shared/model/circuits/argmax.ts";
import type { SampleSpec } from "../../shared/model/codes.ts";
import {
  type InputSpec,
  inputFeature,
  type OutputSpec,
  type PerFeature,
  wordBounds,
} from "../../shared/model/encoding.ts";
import type { View } from "../../shared/model/view.ts";
import type { Reals } from "../graph/node.ts";
import { extent, filled, powerOfTwoBelow, tabulate } from "../graph/reals.ts";
import { checkLimit } from "../limits.ts";
import { blocks } from "../operators/window.ts";
import type { Ranges } from "../ranges.ts";
import type { Setting } from "./circuits.ts";
import { channelGains, type Form, heldForm, scaled } from "./form.ts";
import type { Draft } from "./stages.ts";
import { sumOf } from "./sums.ts";
import { elementsOf } from "./words.ts";

function compact(values: ArrayLike<number>): PerFeature {
  const [min, max] = extent(values);
  return min === max ? min : Array.from(values);
}

/** Scales are powers of two, so whole numbers such as pixels enter exactly. */
export function inputSpec(sample: SampleSpec, { min, max, run }: Ranges, width: number): InputSpec {
  const scales = min.map((low, k) =>
    powerOfTwoBelow(2 ** width / (Math.max(-low, max[k]) - Math.max(0, low, -max[k]))),
  );
  return { ...sample, scale: compact(scales), min: compact(min), max: compact(max), ...(run > 1 && { run }) };
}

export function inputForm(spec: InputSpec): Form {
  const column = (value: (feature: ReturnType<typeof inputFeature>) => number): Reals =>
    tabulate(sizeOf(spec.shape), (i) => value(inputFeature(spec, i)));
  const gain = column(({ scale }) => 1 / scale);
  const size = gain.length;
  const bounds = wordBounds(spec);
  const [low, high] = [bounds.low, bounds.high].map((all) => Float64Array.from(all.subarray(0, size)));
  const view = elementsOf({ op: "tensor", id: 0 }, bounds.low.length, range(0, size));
  return heldForm(
    { view, gain, low, high },
    column(({ origin }) => origin),
  );
}

/** How the scores stand in the last tensor, and how many of its bits they need. */
type ScoreEncoding = Pick<OutputSpec, "scale" | "offset"> & { bits: number };

/**
 * Adds the stage whose output is the scores, unless the last one already is. With `ranges`, each score is measured from
 * its own origin in its own unit.
 */
export function emitScores({ stages }: Setting, form: Form, bits: number, ranges?: Ranges): ScoreEncoding {
  const size = form.offset.length;
  let [units, origins] = [filled(size, 1), filled(size, 0)];
  if (ranges) {
    origins = tabulate(size, (i) => Math.min(ranges.max[i], Math.max(ranges.min[i], 0)));
    const own = tabulate(size, (i) => powerOfTwoBelow(ranges.max[i] - ranges.min[i]));
    if (scaled(form, own).pending.every(channelGains)) units = own;
  }
  const inUnits = scaled(
    form,
    units.map((unit) => 1 / unit),
    origins.map((origin, i) => -origin / units[i]),
  );
  // The output's scale is public, and is fitted to the weights. As a power of two it reveals little about them.
  const sum = sumOf(stages, inUnits, { bits, powerOfTwo: form.pending.length > 0 });
  const [{ of, factor } = { of: undefined, factor: 0 }, ...more] = sum.skips;
  const ready =
    !sum.maps.length && !more.length && factor === 1 && of?.op === "tensor" && of.id === stages.drafts.length;
  const scales = units.map((unit) => sum.scale / unit);
  if (!ready || !stages.drafts.length) stages.addSum(sum, undefined, { nodes: form.origins, scale: extent(scales)[0] });
  return { bits: sum.bits, scale: compact(scales), ...(ranges && { offset: compact(origins) }) };
}

/** The same stages, ending in the index of the largest score. A single score gives 1 if it is above zero. */
export function withArgMax(drafts: Draft[], classes: number, bits: number): Draft[] {
  checkLimit("the number of classes of a label-only model", classes, MAX_TAPS ** 2);
  const note = { nodes: [], scale: 1 };
  const last = drafts[drafts.length - 1];
  const host: Draft = last.stage.circuit ? { stage: { operands: { op: "tensor", id: drafts.length } }, note } : last;
  const earlier = drafts.filter((draft) => draft !== host);
  const scores = host.stage.operands;
  const ending = (operands: View, taps: number, round?: "heat"): Draft => ({
    ...host,
    stage: { ...host.stage, operands, circuit: { kind: "argmax", bits, taps, ...(round && { round }) } },
    note: { ...host.note, scale: 1 },
  });
  if (classes === 1)
    return [...earlier, ending({ op: "concat", parts: [{ op: "zeros", size: 1 }, scores], outer: 1 }, 2)];
  if (classes <= MAX_TAPS) return [...earlier, ending(scores, classes)];
  const columns = blocks(classes, MAX_TAPS);
  const heats = ending({ op: "windows", of: scores, rows: blocks(1), columns }, MAX_TAPS, "heat");
  const circuit = { kind: "argmax", bits, taps: columns.output, round: "final" } as const;
  return [...earlier, heats, { stage: { operands: { op: "tensor", id: earlier.length + 1 }, circuit }, note }];
}
