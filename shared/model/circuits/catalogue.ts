// The circuits that a program may name. A spec holds only integers, so every JavaScript runtime builds the same gates
// from it.

import * as v from "valibot";
import { Cache } from "../../base/cache.ts";
import { int32, integer } from "../../base/schema.ts";
import { argMax, MAX_TAPS } from "./argmax.ts";
import { Builder, type Circuit } from "./builder.ts";
import { clamp } from "./clamp.ts";
import { curve, piecesTile } from "./curve.ts";
import { MAX_SPANS, outside, spansFit } from "./outside.ts";
import { product } from "./product.ts";
import { saturating } from "./saturating.ts";

export const MAX_PIECES = 160;

const bits = integer(2, 32);
const taps = integer(1, MAX_TAPS);
const shifted = { bits, shift: integer(0, 31), width: integer(1, 31), taps: v.optional(taps) };
const height = integer(-(2 ** 29), 2 ** 29);
const factor = v.object({ bits, signed: v.boolean() });

export const CircuitSpecSchema = v.pipe(
  v.variant("kind", [
    v.object({ kind: v.picklist(["relu", "rescale", "halves"]), ...shifted }),
    v.object({
      kind: v.literal("curve"),
      ...shifted,
      pieces: v.pipe(v.array(v.tuple([integer(0, 32), height, height])), v.maxLength(MAX_PIECES)),
    }),
    v.object({ kind: v.literal("product"), factors: v.tuple([factor, factor]), shift: integer(0, 62) }),
    v.object({ kind: v.literal("argmax"), bits, taps, round: v.optional(v.picklist(["heat", "final"])) }),
    v.object({ kind: v.literal("clamp"), width: integer(1, 31), bounds: v.optional(v.tuple([int32, int32])) }),
    v.object({
      kind: v.literal("outside"),
      bits,
      shift: shifted.shift,
      taps: v.optional(taps),
      spans: v.pipe(v.array(v.tuple([int32, int32])), v.maxLength(MAX_SPANS)),
    }),
  ]),
  v.check((spec) => !("shift" in spec && "bits" in spec) || spec.shift < spec.bits),
  v.check((spec) => spec.kind !== "curve" || (spec.shift + spec.width < spec.bits && piecesTile(spec))),
  v.check((spec) => spec.kind !== "outside" || spansFit(spec)),
);
export type CircuitSpec = v.InferOutput<typeof CircuitSpecSchema>;

/** With other `Gadgets`, the gates differ and the outputs do not. */
export function buildCircuit(spec: CircuitSpec, Gadgets = Builder): Circuit {
  if (spec.kind === "curve") return curve(spec, Gadgets);
  if (spec.kind === "clamp") return clamp(spec, Gadgets);
  if (spec.kind === "outside") return outside(spec, Gadgets);
  if (spec.kind === "product") return product(spec, Gadgets);
  return spec.kind === "argmax" ? argMax(spec) : saturating(spec);
}

function footprint({ gates, outputs }: Circuit): number {
  const terms = outputs.flatMap((word) => word.sums).reduce((count, sum) => count + 1 + sum.terms.length, 0);
  return 4096 + gates.byteLength + 48 * terms;
}

const circuits = new Cache(8 * 2 ** 20, footprint);

export const circuitFor = (spec: CircuitSpec): Circuit =>
  circuits.getNow(JSON.stringify(spec), () => buildCircuit(spec));
