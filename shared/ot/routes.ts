import * as v from "valibot";
import { bytesOf } from "../base/schema.ts";
import type { Route } from "../wire/route.ts";

/** Answered by the evaluator. */
export const pair = {
  method: "POST",
  path: "/v1/pairs/:pair/base-ot",
  summary: "Runs the 128 public-key OTs that a pair of objects needs once",
  phase: "stock",
  callers: ["garbler"],
  body: v.object({ offer: bytesOf(32) }),
  reply: v.object({ choices: bytesOf(128 * 32) }),
} as const satisfies Route;

/** What the garbler sends to stretch the named pairing into one slot's base OTs. */
export const StretchSchema = v.object({ pairing: bytesOf(32), matrix: bytesOf(128 * 16) });
export type Stretch = v.InferOutput<typeof StretchSchema>;

/** SoftSpokenOT's matrix has one column for every two base OTs, and its punctured seeds take 16 bytes for each. */
export const MATRIX_COLUMNS = 64;
export const PUNCTURES_BYTES = 128 * 16;
