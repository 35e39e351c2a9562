// A model's last steps, such as a Softmax. They need no secret, so the client applies them to the answer.
import * as v from "valibot";
import { PrivateMdiError } from "../base/errors.ts";
import { finite, positive } from "../base/schema.ts";

const TailStepSchema = v.variant("op", [
  v.object({ op: v.picklist(["sigmoid", "exp", "log"]) }),
  v.object({ op: v.literal("affine"), gain: finite, offset: finite }),
  /** These work on each line of `length` values that lie `stride` apart. `l1`, `l2` and `max` divide by that norm. */
  v.object({ op: v.picklist(["softmax", "log-softmax", "l1", "l2", "max"]), length: positive, stride: positive }),
]);
export type TailStep = v.InferOutput<typeof TailStepSchema>;

export const TailSchema = v.optional(v.pipe(v.array(TailStepSchema), v.maxLength(16)));

/** The index of the first largest value. */
export function largestAt(values: ArrayLike<number>): number {
  let best = 0;
  for (let i = 1; i < values.length; i++) if (values[i] > values[best]) best = i;
  return best;
}

export const applyTail = (tail: TailStep[], scores: number[]): number[] => tail.reduce(applyTailStep, scores);

const POINTWISE = {
  sigmoid: (x: number) => 1 / (1 + Math.exp(-x)),
  exp: Math.exp,
  // Rounding can take a tiny positive number to zero or below.
  log: (x: number) => Math.log(Math.max(x, Number.MIN_VALUE)),
};

function applyTailStep(values: number[], step: TailStep): number[] {
  if (step.op === "affine") return values.map((value) => step.gain * value + step.offset);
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
