// A model's last steps, such as a Softmax. They need no secret, so the client applies them to the answer.
import * as v from "valibot";
import { range, total } from "../base/counting.ts";
import { PrivateMdiError } from "../base/errors.ts";
import { finite, integer, positive } from "../base/schema.ts";

const TailStepSchema = v.variant("op", [
  v.object({ op: v.picklist(["sigmoid", "exp", "log"]) }),
  v.object({ op: v.literal("affine"), gain: finite, offset: finite }),
  /** From the probability that the first of each two classes wins, to one probability for each class. */
  v.object({ op: v.literal("couple"), classes: integer(2, 256) }),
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
  if (step.op === "couple") return couple(values, step.classes);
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
  const sumOf = (of: (x: number) => number): number => line.reduce((sum, x) => sum + of(x), 0);
  const top = line[largestAt(line)];
  if (op === "softmax" || op === "log-softmax") {
    const logTotal = top + Math.log(sumOf((x) => Math.exp(x - top)));
    return line.map((x) => (op === "softmax" ? Math.exp(x - logTotal) : x - logTotal));
  }
  const norm = op === "max" ? top : op === "l1" ? sumOf(Math.abs) : Math.sqrt(sumOf((x) => x * x));
  return line.map((x) => x / (norm || 1));
}

/** The second method of Wu, Lin and Weng (JMLR 5, 2004), which stops where LIBSVM and ONNX Runtime do. */
function couple(pairs: number[], classes: number): number[] {
  const all = range(0, classes);
  const q = all.map(() => all.map(() => 0));
  let next = 0;
  for (const i of all) {
    for (const j of range(i + 1, classes)) {
      const wins = Math.min(1 - 1e-7, Math.max(1e-7, pairs[next++]));
      q[i][i] += (1 - wins) ** 2;
      q[j][j] += wins ** 2;
      q[i][j] = q[j][i] = -wins * (1 - wins);
    }
  }
  if (next !== pairs.length) throw new PrivateMdiError("malformed", "couple does not fit the output");
  let p = all.map(() => 1 / classes);
  const excess = (): number[] => {
    const qp = q.map((row) => total(row.map((value, j) => value * p[j])));
    const mean = total(qp.map((value, i) => value * p[i]));
    return qp.map((value) => value - mean);
  };
  for (let round = 0; round < 100 && excess().some((value) => Math.abs(value) >= 0.005 / classes); round++) {
    for (const i of all) {
      const step = -excess()[i] / q[i][i];
      p = p.map((value, j) => (value + (j === i ? step : 0)) / (1 + step));
    }
  }
  return p;
}
