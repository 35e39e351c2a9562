// Compares the integers with the float model.
import { total } from "../shared/base/counting.ts";
import { multiplyAdds } from "../shared/model/conv.ts";
import { applyTail, decodeOutput, encodeInput, largestAt, type TailStep } from "../shared/model/encoding.ts";
import type { CompiledModel } from "../shared/model/program.ts";
import { simulate, simulateTensors } from "../shared/model/simulate.ts";
import { applyView } from "../shared/model/view.ts";
import { evaluate } from "./graph/evaluate.ts";
import { describe, type Graph, type Node, type Origin, type Reals } from "./graph/node.ts";
import { extent, filled, joined, peak } from "./graph/reals.ts";
import type { Form } from "./lower/form.ts";

export interface Example {
  input: Reals;
  scores: Reals;
}

export interface Agreement {
  /** How many of the calibration samples were compared: at most 256. */
  samples: number;
  /** The largest error, as a share of the range of the float model's scores. Both are taken before a final Softmax. */
  worstError: number;
  /** The share of those samples, from 0 to 1, for which both models have their largest score in the same place. */
  sameDecisions: number;
}

export interface Comparison extends Agreement {
  /** The largest error of any output as a share of that output's own range. */
  worstOwnError: number;
  /** The largest error after the tail, as a share of the range there. A Softmax can magnify it. */
  worstFinalError: number;
  worstExample: Example;
}

/** How many samples to compare: a few seconds' work, counted in multiply-adds. */
export function affordable(graph: Graph): number {
  const work = total(graph.map((node) => 50 * node.size + (node.kind === "conv" ? multiplyAdds(node.conv) : 0)));
  return Math.min(256, Math.max(8, Math.floor(2 ** 32 / work)));
}

/** The span of some values. Fewer than 8 say little about a range, so theirs is widened to include zero. */
function rangeOf(values: Reals): number {
  const [min, max] = extent(values);
  return (values.length < 8 ? Math.max(max, 0) - Math.min(min, 0) : max - min) || peak(values) || 1;
}

/** `model` must give scores, from which `tail` leads to what a client sees. */
export function compare(model: CompiledModel, examples: Example[], tail: TailStep[]): Comparison {
  const errors = filled(examples[0].scores.length, 0);
  let [same, worst, worstExample] = [0, 0, examples[0]];
  const finals = examples.map(({ scores }) => Float64Array.from(applyTail(tail, [...scores])));
  let worstFinal = 0;
  for (const [k, example] of examples.entries()) {
    const words = simulate(model, encodeInput(model.program.input, example.input));
    const { output, label } = decodeOutput(model.program.output, words);
    if (example.scores[label] === example.scores[largestAt(example.scores)]) same++;
    worstFinal = Math.max(worstFinal, peak(applyTail(tail, output).map((value, i) => value - finals[k][i])));
    for (const [i, value] of output.entries()) {
      const error = Math.abs(value - example.scores[i]);
      errors[i] = Math.max(errors[i], error);
      if (error > worst) [worst, worstExample] = [error, example];
    }
  }
  const ownErrors = errors.map((error, i) => error / rangeOf(Float64Array.from(examples, ({ scores }) => scores[i])));
  return {
    samples: examples.length,
    worstError: worst / rangeOf(joined(examples.map(({ scores }) => scores))),
    sameDecisions: same / examples.length,
    worstOwnError: peak(ownErrors),
    worstFinalError: worstFinal / rangeOf(joined(finals)),
    worstExample,
  };
}

/** Names the first layer at which the integers have strayed half as far from the float model as they ever do. */
export function weakestLayer(
  model: CompiledModel,
  graph: Graph,
  results: Map<Node, Form>,
  layersOf: (tensor: number) => Origin[],
  { worstExample, worstError }: Comparison,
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
