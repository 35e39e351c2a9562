// Compares the integers with the float model.
import { sizeOf, total } from "../shared/base/counting.ts";
import { multiplyAdds } from "../shared/model/conv.ts";
import { decodeScores, encodeInput } from "../shared/model/encoding.ts";
import { answerFrom, type OutputMeaning, type Part } from "../shared/model/outputs.ts";
import type { CompiledModel } from "../shared/model/program.ts";
import { simulateTensors } from "../shared/model/simulate.ts";
import { applyView } from "../shared/model/view.ts";
import type { Example } from "./calibrate.ts";
import { type Guarded, simulateGuarded } from "./clipping.ts";
import { evaluate } from "./graph/evaluate.ts";
import { describe, type Graph, type Node, type Origin, type Reals } from "./graph/node.ts";
import { extent, joined, peak, tabulate } from "./graph/reals.ts";
import type { Form } from "./lower/form.ts";

/** What the integers gave for an example. */
export interface Outcome extends Example {
  given: Reals;
  clipped: boolean;
}

export interface OutputError {
  /** The output's name in the ONNX file. */
  name: string;
  /**
   * The largest error, as a share of this output's own range, and before a final Softmax. For an output of whole
   * numbers, such as a map of labels, it is the share of them that are wrong.
   */
  worstError: number;
}

export interface Comparison {
  outputs: OutputError[];
  /** The largest of those, and for each outcome its own largest. */
  worstError: number;
  errors: number[];
  sameDecisions: number;
  /** The largest error as a share of the range of all outputs together. */
  worstJointError: number;
  /** The largest error of any one value as a share of that value's own range. */
  worstOwnError: number;
  /** The largest error after the tail, as a share of the range there. A Softmax can magnify it. */
  worstFinalError: number;
}

/** How many samples to compare: a few seconds' work, counted in multiply-adds. */
export function affordable(graph: Graph): number {
  const work = total(graph.map((node) => 50 * node.size + ("conv" in node ? multiplyAdds(node.conv) : 0)));
  return Math.min(256, Math.max(8, Math.floor(2 ** 32 / work)));
}

/** `model` must give scores. */
export const outcomesOf = (model: Guarded, examples: Example[]): Outcome[] =>
  examples.map((example) => {
    const { words, clipped } = simulateGuarded(model, encodeInput(model.program.input, example.input));
    return { ...example, given: Float64Array.from(decodeScores(model.program.output, words)), clipped };
  });

/** The span of some values. Fewer than 8 say little about a range, so theirs is widened to include zero. */
function rangeOf(values: Reals): number {
  const [min, max] = extent(values);
  return (values.length < 8 ? Math.max(max, 0) - Math.min(min, 0) : max - min) || peak(values) || 1;
}

const gaps = (a: Reals, b: Reals): Reals => a.map((value, i) => Math.abs(value - b[i]));

/** Each row's error in one part. The range is that of the `usual` rows, and of the row itself. */
function partErrors({ kind }: Part, given: Reals[], wanted: Reals[], usual: Reals[]): number[] {
  const all = joined(usual);
  const [range, ends] = [rangeOf(all), extent(all)];
  return given.map((row, k) => {
    const [low, high] = extent([...ends, ...extent(wanted[k])]);
    const errors = gaps(row, wanted[k]).map((gap) => gap / Math.max(range, high - low));
    if (kind !== "whole") return peak(errors);
    return (
      errors.filter((error, i) => error > 0.01 && Math.round(row[i]) !== Math.round(wanted[k][i])).length / row.length
    );
  });
}

/** Errors count against the range of the outputs for `usual` inputs, which are the outcomes' own unless given. */
export function compare(meaning: Meaning, outcomes: Outcome[], usual: Example[] = outcomes): Comparison {
  const answer = (scores: Reals) => answerFrom(meaning, [...scores]);
  const rows = [
    outcomes.map(({ given }) => given),
    ...[outcomes, usual].map((list) => list.map(({ scores }) => scores)),
  ];
  const answers = rows.map((list) => list.map(answer));
  const finals = answers.map((list) => list.map(({ output }) => Float64Array.from(output)));
  let start = 0;
  const parts = meaning.parts.map((part) => {
    const [from, to] = [start, start + sizeOf(part.shape)];
    start = to;
    const errorsIn = (lists: Reals[][]): number[] => {
      const [given, wanted, typical] = lists.map((list) => list.map((row) => row.subarray(from, to)));
      return partErrors(part, given, wanted, typical);
    };
    const worst = (errors: number[]) => (part.kind === "whole" ? total(errors) / errors.length : peak(errors));
    // After an exponential, an error in a score is that share of the answer's own size.
    const grows = [...(meaning.tail ?? []), ...(part.tail ?? [])][0]?.op === "exp";
    const ownSize = grows ? rows[0].map((row, k) => peak(gaps(row, rows[1][k]).subarray(from, to))) : [0];
    const errors = errorsIn(rows);
    return {
      name: part.name,
      errors,
      worstError: worst(errors),
      final: Math.max(worst(errorsIn(finals)), peak(ownSize)),
    };
  });

  const rowGaps = outcomes.map(({ given, scores }) => gaps(given, scores).subarray(0, start));
  const column = (list: Reals[], i: number): Reals => tabulate(list.length, (k) => list[k][i]);
  return {
    outputs: parts.map(({ name, worstError }) => ({ name, worstError })),
    worstError: peak(parts.map(({ worstError }) => worstError)),
    errors: outcomes.map((_, k) => peak(parts.map(({ errors }) => errors[k]))),
    sameDecisions: answers[0].filter(({ label }, k) => label === answers[1][k].label).length / outcomes.length,
    worstJointError: peak(...rowGaps) / rangeOf(joined(rows[2])),
    worstOwnError: peak(tabulate(start, (i) => peak(column(rowGaps, i)) / rangeOf(column(rows[2], i)))),
    worstFinalError: peak(parts.map(({ final }) => final)),
  };
}

export type Meaning = OutputMeaning & { parts: Part[] };

/** Names the first layer at which the integers have strayed half as far from the float model as they ever do. */
export function weakestLayer(
  model: CompiledModel,
  graph: Graph,
  results: Map<Node, Form>,
  layersOf: (tensor: number) => Origin[],
  worstExample: Example,
  worstError: number,
): string {
  const tensors = simulateTensors(model, encodeInput(model.program.input, worstExample.input));
  const strays: { tensor: number; error: number }[] = [];
  evaluate(graph, worstExample.input, (node, expected) => {
    const form = results.get(node);
    if (!form) return;
    const gaps = form.offset.map((offset, i) => offset - expected[i]);
    let tensor = 0;
    for (const { view, gain } of form.held) {
      const words = applyView(view, (source) => {
        if (source.op === "tensor") tensor = source.id;
        return tensors[tensor];
      });
      for (let i = 0; i < gaps.length; i++) gaps[i] += gain[i] * (words[i] | 0);
    }
    strays.push({ tensor, error: peak(gaps) / (peak(expected) || 1) });
  });
  strays.push({ tensor: tensors.length - 1, error: worstError });
  const threshold = Math.min(0.25, peak(strays.map(({ error }) => error)) / 2);
  const { tensor } = strays.find(({ error }) => error >= threshold) ?? strays[0];
  return `stage ${tensor - 1} (${layersOf(tensor).map(describe).join(", ") || "the output"})`;
}
