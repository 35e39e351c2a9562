// What a program's output values mean: which of the model's outputs each belongs to, and which class they choose.
import * as v from "valibot";
import { sizeOf, total } from "../base/counting.ts";
import { PrivateMdiError } from "../base/errors.ts";
import { count, finite, positive } from "../base/schema.ts";
import { applyTail, largestAt, TailSchema } from "./tail.ts";

/** One of the model's outputs. It takes the next values of the program's. */
const PartSchema = v.object({
  name: v.string(),
  shape: v.array(positive),
  /** Applied to this part alone. */
  tail: TailSchema,
  /** Undoes the error of fixed point: a `probability` is cut to 0..1, and a `whole` number is rounded. */
  kind: v.optional(v.picklist(["probability", "whole"])),
});
export type Part = v.InferOutput<typeof PartSchema>;

/** A choice of class. */
const LabelSchema = v.object({
  /** Set where the label is itself one of the model's outputs. */
  name: v.optional(v.string()),
  /** The part whose largest value decides. Without one, the label is the next value after the parts. */
  of: v.optional(count),
  /** The smallest value decides. */
  lowest: v.optional(v.boolean()),
  /** What the output holds for each label, where that is not the label itself. */
  classes: v.optional(v.array(v.union([finite, v.string()]))),
});
export type LabelSpec = v.InferOutput<typeof LabelSchema>;

export const OutputMeaningSchema = v.object({
  shape: v.array(positive),
  tail: TailSchema,
  /** The one output word is the index of the largest score. */
  labelOnly: v.optional(v.boolean()),
  parts: v.optional(v.array(PartSchema)),
  /** The first is the answer's. A model with none is no classifier. */
  labels: v.optional(v.array(LabelSchema)),
});
export type OutputMeaning = v.InferOutput<typeof OutputMeaningSchema>;

export interface Answer {
  /** The parts, flattened and joined, in the model's own units. `[label]` for a label-only model. */
  output: number[];
  outputs: Record<string, (number | string)[]>;
  /** With no class scores, it is the index of the largest value of a single part, and -1 among several. */
  label: number;
  /** A saturated layer may have changed the answer. */
  clipped?: true;
}

/** The parts and labels, also of a program from a release that wrote none. */
export function namingOf({ shape, tail, labelOnly, parts, labels = [] }: OutputMeaning) {
  if (parts) return { parts, labels };
  const decides = sizeOf(shape) > 1 || tail?.at(-1)?.op === "sigmoid";
  const unnamed: { parts: Part[]; labels: LabelSpec[] } = labelOnly
    ? { parts: [], labels: [{ name: "label" }] }
    : { parts: [{ name: "output", shape }], labels: decides ? [{ of: 0 }] : [] };
  return unnamed;
}

/** Whether an answer's label is a class to show to a person. */
export const hasClass = (meaning: OutputMeaning): boolean => namingOf(meaning).labels.length > 0;

/** How many scores choose the class; 1 where they do not tell the number of classes. */
export function classCount(meaning: OutputMeaning): number {
  const { parts, labels } = namingOf(meaning);
  const of = labels[0]?.of;
  return of === undefined ? 1 : sizeOf(parts[of].shape);
}

export function className(
  model: { program: { output: OutputMeaning }; presentation: { classes?: string[] } },
  label: number,
): string | undefined {
  return hasClass(model.program.output) ? model.presentation.classes?.[label] : undefined;
}

/** A part's shape in an answer. Only `couple` changes it. */
export function answerShape({ shape, tail }: Part): number[] {
  const last = tail?.at(-1);
  return last?.op === "couple" ? [last.classes] : shape;
}

const ownValue = ({ of }: LabelSpec): boolean => of === undefined;

export function checkOutputs(meaning: OutputMeaning): void {
  const { parts, labels } = namingOf(meaning);
  const values = total(parts.map(({ shape }) => sizeOf(shape))) + labels.filter(ownValue).length;
  if (values !== sizeOf(meaning.shape) || labels.some(({ of }) => of !== undefined && of >= parts.length)) {
    throw new PrivateMdiError("malformed", "the program's named outputs do not fit its output");
  }
}

export const outputsNeedVersion2 = ({ labelOnly, parts, labels }: OutputMeaning): boolean =>
  Boolean(parts?.some(({ tail }) => tail) || (!labelOnly && labels?.some(ownValue)));

const TIDY = {
  probability: (value: number) => Math.min(1, Math.max(0, value)),
  whole: (value: number) => Math.round(value) + 0,
};

/** A single score is the probability of the second of two classes. */
function decide(scores: number[], lowest?: boolean): number {
  return scores.length === 1 ? Number(scores[0] > 0.5) : largestAt(lowest ? scores.map((score) => -score) : scores);
}

/** `scores` are the program's output in real units, before any tail. */
export function answerFrom(meaning: OutputMeaning, scores: number[]): Answer {
  const { parts, labels } = namingOf(meaning);
  const rest = applyTail(meaning.tail ?? [], scores).slice();
  const values = parts.map(({ shape, tail = [], kind }) => {
    const own = applyTail(tail, rest.splice(0, sizeOf(shape)));
    return kind ? own.map(TIDY[kind]) : own;
  });
  const chosen = labels.map(({ of, lowest }) =>
    of === undefined ? TIDY.whole(rest.shift() as number) : decide(values[of], lowest),
  );
  const named = labels.flatMap(({ name, classes }, k) =>
    name === undefined ? [] : [[name, [classes?.[chosen[k]] ?? chosen[k]]]],
  );
  return {
    output: parts.length ? values.flat() : chosen,
    outputs: Object.fromEntries([...named, ...parts.map(({ name }, k) => [name, values[k]])]),
    label: chosen[0] ?? (parts.length === 1 ? largestAt(values[0]) : -1),
  };
}
