// What a client works out from a sample for models that take more than plain numbers: categories, gaps and thresholds.
import * as v from "valibot";
import { sizeOf, total } from "../base/counting.ts";
import { PrivateMdiError } from "../base/errors.ts";
import { count, finite, positive } from "../base/schema.ts";

const positions = v.array(count);
/** A value that is not listed is accepted, and all its words are 0. */
const others = v.optional(v.boolean());

/** Each code adds words for each value of the sample that `at` lists. */
const CodeSchema = v.variant("kind", [
  /** The value's `orderKey` and 0, or for a gap 0 and 1. With `strict` a gap is refused. */
  v.object({ kind: v.literal("order"), at: positions, strict: v.optional(v.boolean()) }),
  /** The rest have a word for each category, which is 1 for the value's own. This one has 0 to `count - 1`. */
  v.object({ kind: v.literal("index"), at: positions, count: positive }),
  /** `null` stands for a gap. */
  v.object({ kind: v.literal("number"), at: positions, values: v.array(v.nullable(finite)), others }),
  /** The sample holds a text's position in `values`, or -1. */
  v.object({ kind: v.literal("text"), at: positions, values: v.array(v.string()), others }),
]);
export type Code = v.InferOutput<typeof CodeSchema>;
export type Categories = Exclude<Code, { kind: "order" }>;

/** What a sample is. A gap in it is NaN. */
export const SampleSpecSchema = v.object({
  /** One sample's shape, without a batch axis. */
  shape: v.array(positive),
  /** The model's inputs, which a sample holds flattened and joined. */
  parts: v.optional(v.array(v.object({ name: v.string(), shape: v.array(positive) }))),
  /** A name for each value, from the header of the calibration. */
  columns: v.optional(v.array(v.string())),
  /** The model takes pixels of 0 to 255 as they are. */
  rawPixels: v.optional(v.boolean()),
  /** The values whose gaps the model fills. A gap is sent as the word after the largest of the value's range. */
  gaps: v.optional(positions),
  /** The values that the model reads only through codes. They have no range, and their own word is 0. */
  unscaled: v.optional(positions),
  /** Their words follow the sample's own. */
  codes: v.optional(v.array(CodeSchema)),
});
export type SampleSpec = v.InferOutput<typeof SampleSpecSchema>;

/** How one value of a sample is read. */
export interface Reading {
  fillsGap?: boolean;
  unscaled?: boolean;
  refusesGap?: boolean;
  categories?: Categories;
}

const PLAIN: Reading = {};
const knownReadings = new WeakMap<SampleSpec, Map<number, Reading>>();

export function readingAt(spec: SampleSpec, index: number): Reading {
  let readings = knownReadings.get(spec);
  if (!readings) {
    const all = new Map<number, Reading>();
    const mark = (at: number[] = [], reading: Reading): void => {
      for (const i of at) all.set(i, { ...all.get(i), ...reading });
    };
    mark(spec.gaps, { fillsGap: true });
    mark(spec.unscaled, { unscaled: true });
    for (const code of spec.codes ?? []) {
      mark(code.at, code.kind === "order" ? { refusesGap: code.strict } : { categories: code });
    }
    readings = all;
    knownReadings.set(spec, all);
  }
  return readings.get(index) ?? PLAIN;
}

export function takesGap(spec: SampleSpec, index: number): boolean {
  const { fillsGap, unscaled, refusesGap, categories } = readingAt(spec, index);
  return (
    Boolean(fillsGap || unscaled) && !refusesGap && (!categories || categoryOf(categories, Number.NaN) !== undefined)
  );
}

export const wordsPerValue = (code: Code): number =>
  code.kind === "order" ? 2 : code.kind === "index" ? code.count : code.values.length;

/** How many words a client sends. */
export const encodedSize = ({ shape, codes = [] }: SampleSpec): number =>
  sizeOf(shape) + total(codes.map((code) => code.at.length * wordsPerValue(code)));

export function checkSampleSpec({ shape, parts, columns, gaps = [], unscaled = [], codes = [] }: SampleSpec): void {
  const size = sizeOf(shape);
  const sizes = [parts ? total(parts.map((part) => sizeOf(part.shape))) : size, columns?.length ?? size];
  const lists = [gaps, unscaled, ...codes.map(({ at }) => at)];
  if (sizes.some((each) => each !== size) || lists.some((list) => list.some((at) => at >= size))) {
    throw new PrivateMdiError("malformed", "the program's names or codes do not fit its input");
  }
}

/** Which of a value's words is 1: -1 for none, and nothing if the value is refused. */
export function categoryOf(code: Categories, value: number): number | undefined {
  const whole = Number.isInteger(value);
  if (code.kind === "index") return whole && value >= 0 && value < code.count ? value : undefined;
  if (code.kind === "text")
    return whole && value >= (code.others ? -1 : 0) && value < code.values.length ? value : undefined;
  const sought = Number.isNaN(value) ? null : value;
  const found = code.values.findIndex((each) => each === sought || each === Math.fround(value));
  // A fraction among whole categories is a mistake, not another category.
  const plausible = whole || (Number.isFinite(value) && code.values.some((each) => each !== null && each % 1));
  return found >= 0 || (code.others && plausible) ? found : undefined;
}

export const MAX_KEY = 2 ** 30 - 1;
/** The bits of 2^-64. */
export const KEY_BASE = 63 * 2 ** 23;
const scratch = new DataView(new ArrayBuffer(4));

/**
 * Whole numbers in the order of float32 values, so that a threshold is compared exactly. To let the difference of two
 * fit a word, sizes below 2^-64 share a key, and so do those from 2^64.
 */
export function orderKey(value: number): number {
  scratch.setFloat32(0, Math.abs(value));
  const bits = scratch.getUint32(0);
  return bits && Math.sign(value) * Math.min(MAX_KEY, Math.max(1, bits - KEY_BASE));
}
