// Between a model's real numbers and the ring: the client's first and last step.
import * as v from "valibot";
import { sizeOf } from "../base/counting.ts";
import { PrivateMdiError } from "../base/errors.ts";
import { finite, positive } from "../base/schema.ts";
import { type Answer, answerFrom, OutputMeaningSchema } from "./outputs.ts";

export type { Answer } from "./outputs.ts";
export { applyTail, largestAt, type TailStep } from "./tail.ts";

/** One number for a whole tensor, or one per feature. */
export type PerFeature = number | number[];
const perFeature = (item: v.GenericSchema<number>) => v.union([item, v.pipe(v.array(item), v.nonEmpty())]);
const scale = perFeature(v.pipe(finite, v.gtValue(0)));

export const InputSpecSchema = v.object({
  /** One sample's shape, without a batch axis. */
  shape: v.array(positive),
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

/** Rounds one sample into the ring. Refuses a wrong length and any value outside the declared range. */
export function encodeInput(spec: InputSpec, values: ArrayLike<number>): Uint32Array {
  const size = sizeOf(spec.shape);
  if (values.length !== size) {
    const wanted = `${size} (shape ${spec.shape.join("x")})`;
    throw new PrivateMdiError("bad-input", `the input has ${values.length} values, and the model takes ${wanted}`);
  }
  const words = new Uint32Array(size);
  for (let i = 0; i < size; i++) {
    const value = values[i];
    const { min, max, origin, scale } = inputFeature(spec, i);
    if (!(Number.isFinite(value) && value >= min && value <= max)) {
      const advice = Number.isFinite(value) ? "; check its preprocessing, or ask the owner to widen the range" : "";
      throw new PrivateMdiError("bad-input", `value ${i} is ${value}, outside the range ${min} to ${max}${advice}`);
    }
    words[i] = Math.round((value - origin) * scale);
  }
  return words;
}

export function decodeOutput(spec: OutputSpec, words: Uint32Array): Answer {
  const scores = Array.from(
    words,
    (word, i) => (word | 0) / featureValue(spec.scale, i) + featureValue(spec.offset ?? 0, i),
  );
  return answerFrom(spec, scores);
}
