// Stages that work on the client's words as whole numbers: codes, the flags of gaps, and exact comparisons.

import { encodedSize } from "../../shared/model/codes.ts";
import { dense } from "../../shared/model/conv.ts";
import { type InputSpec, inputFeature, wordBounds } from "../../shared/model/encoding.ts";
import type { View } from "../../shared/model/view.ts";
import type { Node, NodeOf } from "../graph/node.ts";
import { filled, tabulate } from "../graph/reals.ts";
import { accumulate } from "./accumulate.ts";
import type { Setting } from "./circuits.ts";
import { type Form, type Held, heldForm, scaled } from "./form.ts";

const INPUT: View = { op: "tensor", id: 0 };
const PRODUCT: View = { op: "product" };

/** Some elements of a view of `length`. */
export function elementsOf(of: View, length: number, indices: number[]): View {
  const inRow = indices.every((at, k) => at === indices[0] + k);
  if (!inRow) return { op: "take", of, length, inner: 1, indices };
  return indices.length === length
    ? of
    : { op: "strided", of, offset: indices[0], shape: [indices.length], strides: [1] };
}

/** -1 below zero, and else 0: of all circuits that compare, the one with the fewest gates. Its sums are negated. */
const sign = (bits: number) => ({ kind: "rescale", bits, shift: bits - 1, width: 1 }) as const;

const flags = (view: View, size: number): Held => ({
  view,
  gain: filled(size, -1),
  low: filled(size, -1),
  high: filled(size, 0),
});

export function codedForm(spec: InputSpec, { positions = [] }: NodeOf<"coded">): Form {
  const bounds = wordBounds(spec);
  const [low, high] = [bounds.low, bounds.high].map((all) => Float64Array.from(positions, (at) => all[at]));
  return heldForm({
    view: elementsOf(INPUT, encodedSize(spec), positions),
    gain: filled(positions.length, 1),
    low,
    high,
  });
}

/** The input's form after a stage that finds the gaps, so that the next private map can put the fills there. */
export function withGapsFilled({ stages, input: spec }: Setting, form: Form, node: Node): Form {
  const { gaps } = spec;
  if (!gaps || node.kind !== "input") return form;
  const { high } = wordBounds(spec);
  const conv = { ...dense(gaps.length, gaps.length), groups: gaps.length };
  const weights = { weights: new Int32Array(gaps.length).fill(-1), bias: Int32Array.from(gaps, (at) => high[at] - 1) };
  const linear = { input: elementsOf(INPUT, encodedSize(spec), gaps), conv };
  const found = stages.add(PRODUCT, sign(32), { nodes: [], scale: 1 }, { linear, weights, wrap: (view) => view });
  const places = new Map(gaps.map((at, k) => [at, k]));
  const everywhere = Array.from({ length: node.size }, (_, at) => places.get(at) ?? gaps.length);
  const padded: View = { op: "concat", parts: [found, { op: "zeros", size: 1 }], outer: 1 };
  const gain = tabulate(node.size, (at) => {
    const { origin, scale } = inputFeature(spec, at);
    return places.has(at) ? origin + high[at] / scale - (node.standIns?.fills.get(at) as number) : 0;
  });
  const term = { ...flags(elementsOf(padded, gaps.length + 1, everywhere), node.size), gain, secret: true };
  return { ...form, held: [...form.held, term] };
}

/** `form` is whole numbers that a circuit or the client has given. The node's weights are not rounded. */
export function wholeSteps({ stages }: Setting, node: NodeOf<"steps">, form: Form, bits: number): Form {
  const [{ view, gain }] = form.held;
  const linear = { input: view, conv: node.conv };
  const weights = {
    weights: new Int32Array(node.weights.map((weight) => -gain[0] * weight)),
    bias: Int32Array.from(node.bias, (bias) => -bias),
  };
  const note = { nodes: [...form.origins, ...node.origins], scale: 1 };
  return heldForm(
    flags(stages.add(PRODUCT, sign(bits), note, { linear, weights, wrap: (product) => product }), node.size),
  );
}

/** `sums` is the node's map of real numbers, without its bias. */
export function roughSteps({ stages, bits }: Setting, node: NodeOf<"steps">, sums: Form): Form {
  // A correction for the mean input would move a sum that is exactly zero.
  const pending = sums.pending.map((term) => ({ ...term, layer: { ...term.layer, inputMean: undefined } }));
  const sum = accumulate(
    scaled(
      { ...sums, pending },
      filled(node.size, -1),
      node.bias.map((bias) => -bias),
    ),
    { bits },
  );
  const note = { nodes: [...sums.origins, ...node.origins], scale: 1 };
  return heldForm(flags(stages.addSum(sum, sign(sum.bits), note), node.size));
}
