// Between a model's real numbers and the ring: the client's first and last step.
import * as v from "valibot";
import { sizeOf } from "../base/counting.ts";
import { PrivateMdiError } from "../base/errors.ts";
import { finite, positive } from "../base/schema.ts";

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

const TailStepSchema = v.variant("op", [
  v.object({ op: v.picklist(["sigmoid", "exp", "log"]) }),
  /** These work on each line of `length` values that lie `stride` apart. `l1`, `l2` and `max` divide by that norm. */
  v.object({ op: v.picklist(["softmax", "log-softmax", "l1", "l2", "max"]), length: positive, stride: positive }),
]);
export type TailStep = v.InferOutput<typeof TailStepSchema>;

export const OutputSpecSchema = v.object({
  shape: v.array(positive),
  scale,
  offset: v.optional(perFeature(finite)),
  /** The model's last steps, such as a Softmax. They need no secret, so the client applies them to the answer. */
  tail: v.optional(v.pipe(v.array(TailStepSchema), v.maxLength(16))),
  /** The one output word is the index of the largest score. */
  labelOnly: v.optional(v.boolean()),
});
export type OutputSpec = v.InferOutput<typeof OutputSpecSchema>;

export interface Answer {
  /** The model's output, flattened, in the model's own units. `[label]` for a label-only model. */
  output: number[];
  /** The index of the largest output. */
  label: number;
}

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

/** The index of the first largest value. */
export function largestAt(values: ArrayLike<number>): number {
  let best = 0;
  for (let i = 1; i < values.length; i++) if (values[i] > values[best]) best = i;
  return best;
}

export function decodeOutput(spec: OutputSpec, words: Uint32Array): Answer {
  if (spec.labelOnly) return { output: [words[0]], label: words[0] };
  const scores = Array.from(
    words,
    (word, i) => (word | 0) / featureValue(spec.scale, i) + featureValue(spec.offset ?? 0, i),
  );
  const output = applyTail(spec.tail ?? [], scores);
  return { output, label: largestAt(output) };
}

export const applyTail = (tail: TailStep[], scores: number[]): number[] => tail.reduce(applyTailStep, scores);

const POINTWISE = {
  sigmoid: (x: number) => 1 / (1 + Math.exp(-x)),
  exp: Math.exp,
  // Rounding can take a tiny positive number to zero or below.
  log: (x: number) => Math.log(Math.max(x, Number.MIN_VALUE)),
};

function applyTailStep(values: number[], step: TailStep): number[] {
  if (!("length" in step)) return values.map(POINTWISE[step.op]);
  const { op, length, stride } = step;
  if (values.length % (length * stride)) throw new PrivateMdiError("malformed", `${op} does not fit the output`);
  const result = values.slice();
  for (let block = 0; block < values.length; block += length * stride) {
    for (let first = block; first < block + stride; first++) {
      const line = Array.from({ length }, (_, k) => values[first + k * stride]);
      for (const [k, value] of normalise(op, line).entries()) result[first + k * stride] = value;
    }
  }
  return result;
}

function normalise(op: Extract<TailStep, { length: number }>["op"], line: number[]): number[] {
  const total = (of: (x: number) => number): number => line.reduce((sum, x) => sum + of(x), 0);
  const top = line[largestAt(line)];
  if (op === "softmax" || op === "log-softmax") {
    const logTotal = top + Math.log(total((x) => Math.exp(x - top)));
    return line.map((x) => (op === "softmax" ? Math.exp(x - logTotal) : x - logTotal));
  }
  const norm = op === "max" ? top : op === "l1" ? total(Math.abs) : Math.sqrt(total((x) => x * x));
  return line.map((x) => x / (norm || 1));
}
