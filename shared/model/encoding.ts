// Between a model's real numbers and the ring: the client's first and last step.
import * as v from "valibot";
import { sizeOf } from "../base/counting.ts";
import { PrivateMdiError } from "../base/errors.ts";
import { finite, positive } from "../base/schema.ts";
import { categoryOf, encodedSize, MAX_KEY, orderKey, readingAt, SampleSpecSchema, wordsPerValue } from "./codes.ts";
import { describeValue, listCategories } from "./fields.ts";
import { type Answer, answerFrom, OutputMeaningSchema } from "./outputs.ts";

export type { Answer } from "./outputs.ts";
export { applyTail, largestAt, type TailStep } from "./tail.ts";

/** One number for a whole tensor, or one per feature. */
export type PerFeature = number | number[];
const perFeature = (item: v.GenericSchema<number>) => v.union([item, v.pipe(v.array(item), v.nonEmpty())]);
const scale = perFeature(v.pipe(finite, v.gtValue(0)));

export const InputSpecSchema = v.object({
  ...SampleSpecSchema.entries,
  scale,
  min: perFeature(finite),
  max: perFeature(finite),
  /** How many values in a row belong to one feature. The features then repeat. */
  run: v.optional(positive),
});
export type InputSpec = v.InferOutput<typeof InputSpecSchema>;

export const OutputSpecSchema = v.object({
  scale,
  offset: v.optional(perFeature(finite)),
  /** One more word follows the output: 1 if a saturated layer may have changed it, and otherwise 0. */
  marked: v.optional(v.boolean()),
  ...OutputMeaningSchema.entries,
});
export type OutputSpec = v.InferOutput<typeof OutputSpecSchema>;

const featureValue = (values: PerFeature, index: number, run = 1): number =>
  typeof values === "number" ? values : values[Math.floor(index / run) % values.length];

/** The range of input value `index`, which is encoded as `(value - origin) * scale`. */
export function inputFeature(spec: InputSpec, index: number): Record<"min" | "max" | "origin" | "scale", number> {
  const min = featureValue(spec.min, index, spec.run);
  const max = featureValue(spec.max, index, spec.run);
  return { min, max, origin: Math.min(max, Math.max(min, 0)), scale: featureValue(spec.scale, index, spec.run) };
}

/**
 * Rounds one sample into the ring. Refuses a wrong length and any value outside the declared range, which it calls by
 * its name among `features`.
 */
export function encodeInput(spec: InputSpec, values: ArrayLike<number>, features?: string[]): Uint32Array {
  const size = sizeOf(spec.shape);
  if (values.length !== size) {
    const wanted = `${size} (shape ${spec.shape.join("x")})`;
    throw new PrivateMdiError("bad-input", `the input has ${values.length} values, and the model takes ${wanted}`);
  }
  const refuse = (i: number, why: string): never => {
    throw new PrivateMdiError("bad-input", `${describeValue(spec, i, features)} is ${values[i]}, ${why}`);
  };
  const words = new Uint32Array(encodedSize(spec));
  for (let i = 0; i < size; i++) {
    const value = values[i];
    const { min, max, origin, scale } = inputFeature(spec, i);
    const { unscaled, fillsGap } = readingAt(spec, i);
    if (unscaled) {
      if (Math.abs(value) === Infinity) refuse(i, "not a finite number");
    } else if (fillsGap && Number.isNaN(value)) words[i] = Math.round((max - origin) * scale) + 1;
    else if (Number.isFinite(value) && value >= min && value <= max) words[i] = Math.round((value - origin) * scale);
    else {
      const advice = Number.isFinite(value)
        ? "; check its preprocessing, or ask the owner to widen the range with --input-margin"
        : "";
      refuse(i, `outside the range ${min} to ${max}${advice}`);
    }
  }
  let next = size;
  for (const code of spec.codes ?? []) {
    for (const i of code.at) {
      if (code.kind === "order") {
        if (!Number.isNaN(values[i])) words[next] = orderKey(values[i]);
        else words[next + 1] = code.strict ? refuse(i, "and the model does not fill this gap") : 1;
      } else {
        const category = categoryOf(code, values[i]) ?? refuse(i, `not ${listCategories(code)}`);
        if (category >= 0) words[next + category] = 1;
      }
      next += wordsPerValue(code);
    }
  }
  return words;
}

/** The least and the greatest value of each word that `encodeInput` gives. */
export function wordBounds(spec: InputSpec): { low: Int32Array; high: Int32Array } {
  const [low, high] = [new Int32Array(encodedSize(spec)), new Int32Array(encodedSize(spec))];
  let next = 0;
  for (const size = sizeOf(spec.shape); next < size; next++) {
    const { min, max, origin, scale } = inputFeature(spec, next);
    const { unscaled, fillsGap } = readingAt(spec, next);
    if (unscaled) continue;
    low[next] = Math.round((min - origin) * scale);
    high[next] = Math.round((max - origin) * scale) + (fillsGap ? 1 : 0);
  }
  high.fill(1, next);
  for (const code of spec.codes ?? []) {
    for (const _ of code.at) {
      if (code.kind === "order") [low[next], high[next]] = [-MAX_KEY, MAX_KEY];
      next += wordsPerValue(code);
    }
  }
  return { low, high };
}

/** The output in real units, before any tail. */
export const decodeScores = (spec: OutputSpec, words: Uint32Array): number[] =>
  Array.from(words, (word, i) => (word | 0) / featureValue(spec.scale, i) + featureValue(spec.offset ?? 0, i));

export const outputWords = ({ shape, marked }: OutputSpec): number => sizeOf(shape) + (marked ? 1 : 0);

export function decodeOutput(spec: OutputSpec, words: Uint32Array): Answer {
  if (!spec.marked) return answerFrom(spec, decodeScores(spec, words));
  return { ...answerFrom(spec, decodeScores(spec, words.subarray(0, -1))), ...(words.at(-1) ? { clipped: true } : {}) };
}
