// Puts a private map on top of a form.
import { type Conv, fanIn, outputSize, pixels, TILE_WEIGHTS, weightCount } from "../../shared/model/conv.ts";
import { MAX_ELEMENTS, type View } from "../../shared/model/view.ts";
import { convolveReals, planeOf, tapsOf } from "../graph/convolve.ts";
import type { NodeOf, Reals, Weights } from "../graph/node.ts";
import { extent, filled, isZero, tabulate } from "../graph/reals.ts";
import { blocks } from "../operators/window.ts";
import { channelGains, type Form, type Held, type Layer, type Pending, runGains } from "./form.ts";

/** The most multiply-adds that the compiler spends on merging two layers. */
const MAX_MERGE_WORK = 2 ** 30;

function pendingOn(layer: Layer): Pending {
  const size = outputSize(layer.conv);
  return { layer, wrap: (product) => product, picks: tabulate(size, (i) => i + 1), gain: filled(size, 1) };
}

/** One layer that reads all the terms as channels side by side, with their gains folded into its weights. */
function layerOver(terms: Held[], single: Conv, weights: Weights): Layer | undefined {
  const plane = planeOf(single);
  const gains = terms.map((term) => runGains(term, plane));
  if (!gains.every((gain) => gain !== undefined)) return undefined;
  const conv = { ...single, inputs: single.inputs * terms.length };
  const [channels, taps] = [single.inputs / single.groups, tapsOf(single)];
  const folded = new (weights instanceof Float32Array ? Float32Array : Float64Array)(weightCount(conv));
  for (let o = 0, next = 0; o < conv.outputs; o++) {
    const first = Math.floor(o / (conv.outputs / conv.groups)) * channels;
    for (const gain of gains) {
      for (let c = first, w = o * channels * taps; c < first + channels; c++) {
        for (const end = w + taps; w < end; w++) folded[next++] = weights[w] * gain[c];
      }
    }
  }
  // The bounds take in zero, which is what a kernel reads outside the image.
  const bound = (field: "low" | "high", side: 0 | 1): Reals =>
    tabulate(conv.inputs, (channel) => {
      const block = Math.floor(channel / channels);
      const own = Math.floor(block / terms.length) * channels + (channel % channels);
      const values = terms[block % terms.length][field].subarray(own * plane, (own + 1) * plane);
      return (side ? Math.max : Math.min)(0, extent(values)[side]);
    });
  const parts = terms.map((term) => term.view);
  const input: View = parts.length > 1 ? { op: "concat", parts, outer: conv.groups } : parts[0];
  const inputBounds = { low: bound("low", 0), high: bound("high", 1) };
  return { conv, weights: folded, input, inputBounds, inputMean: terms.length > 1 ? undefined : terms[0].mean };
}

/** Two layers as one, where the second only mixes channels and the result is not much larger than the pair. */
function merged(term: Pending, second: Conv, weights: Weights): Layer | undefined {
  const first = term.layer.conv;
  const conv = { ...first, outputs: second.outputs };
  const mixesChannels = [second.rows, second.columns].every(
    ({ kernel, stride, input, output, pad }) => kernel === 1 && stride === 1 && pad === 0 && input === output,
  );
  const aligned = second.inputs === first.outputs && pixels(second) === pixels(first);
  const cheap =
    weightCount(conv) <= 2 * (weightCount(first) + weightCount(second)) &&
    weightCount(conv) * first.outputs <= MAX_MERGE_WORK;
  if (!mixesChannels || !aligned || !cheap || first.groups > 1 || second.groups > 1) return undefined;
  const gains = term.picks.every((at, i) => at === i + 1) && channelGains(term);
  if (!gains) return undefined;
  const mixing = weights.map((weight, w) => weight * gains[w % second.inputs]);
  const overWeights = { ...second, rows: blocks(1), columns: blocks(fanIn(first)) };
  return { ...term.layer, conv, weights: convolveReals(overWeights, mixing, term.layer.weights) };
}

/** The convolution of a form, or nothing if the form must pass through a circuit first. */
export function convolved(form: Form, { conv, weights }: NodeOf<"conv">, spareBits: number): Form | undefined {
  const { held, pending, offset } = form;
  const fits = held.length * fanIn(conv) <= TILE_WEIGHTS && held.length * offset.length <= MAX_ELEMENTS;
  let layer: Layer | undefined;
  if (!pending.length && held.length <= 2 && fits) layer = layerOver(held, conv, weights);
  else if (pending.length === 1 && !held.length) layer = merged(pending[0], conv, weights);
  if (!layer) return undefined;
  const bias = isZero(offset) ? filled(outputSize(conv), 0) : convolveReals(conv, weights, offset);
  return { held: [], pending: [pendingOn({ spareBits, ...layer })], offset: bias, origins: form.origins };
}

/** A private map that only applies the terms' gains, with as few channels as they allow. */
export function diagonal(terms: Held[]): Pending {
  const size = terms[0].gain.length;
  let channels = 1;
  while (size % channels || !terms.every((term) => runGains(term, size / channels))) channels++;
  const shape = { rows: blocks(1), columns: blocks(size / channels) };
  const conv = { inputs: channels, outputs: channels, groups: channels, ...shape };
  return pendingOn(layerOver(terms, conv, filled(channels, 1)) as Layer);
}
