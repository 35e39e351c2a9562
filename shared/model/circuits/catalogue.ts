// The circuits that a program may name. A spec holds only integers, so every JavaScript runtime builds the same gates
// from it.
import * as v from "valibot";
import { int32, integer } from "../../base/schema.ts";
import { argMax, MAX_TAPS } from "./argmax.ts";
import type { Circuit } from "./builder.ts";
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

function build(spec: CircuitSpec): Circuit {
  if (spec.kind === "curve") return curve(spec);
  if (spec.kind === "clamp") return clamp(spec);
  if (spec.kind === "outside") return outside(spec);
  if (spec.kind === "product") return product(spec);
  return spec.kind === "argmax" ? argMax(spec) : saturating(spec);
}

const CACHE_BYTES = 8 * 2 ** 20;
/** Least recently used first. */
const cache = new Map<string, Circuit>();
let cachedBytes = 0;

function footprint({ gates, outputs }: Circuit): number {
  const terms = outputs.flatMap((word) => word.sums).reduce((count, sum) => count + 1 + sum.terms.length, 0);
  return 4096 + gates.byteLength + 48 * terms;
}

export function circuitFor(spec: CircuitSpec): Circuit {
  const key = JSON.stringify(spec);
  const circuit = cache.get(key) ?? build(spec);
  if (!cache.delete(key)) cachedBytes += footprint(circuit);
  cache.set(key, circuit);
  for (const [oldKey, old] of cache) {
    if (cachedBytes <= CACHE_BYTES) break;
    cache.delete(oldKey);
    cachedBytes -= footprint(old);
  }
  return circuit;
}
