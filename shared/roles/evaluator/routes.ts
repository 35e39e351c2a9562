import * as v from "valibot";
import { SeedSchema } from "../../base/random.ts";
import { bytes, bytesOf, words } from "../../base/schema.ts";
import { CheckedProgram } from "../../model/published.ts";
import { MAX_BODY, PROGRAM_BODY, type Route } from "../../wire/route.ts";
import { SlotSchema } from "../../wire/slot.ts";

const point = bytesOf(32);
const LABELS_BODY = 2.25 * 2 ** 20;

/** What the garbler gives the evaluator for one slot's oblivious transfers. */
export const OtSetupSchema = v.variant("mode", [
  v.object({ mode: v.literal("extension"), pairing: bytesOf(32), matrix: bytesOf(128 * 16) }),
  v.object({ mode: v.literal("three-party"), padSeed: SeedSchema }),
]);
export type OtSetup = v.InferOutput<typeof OtSetupSchema>;

export const EVALUATOR = {
  pair: {
    method: "POST",
    path: "/v1/pairs/:pair/base-ot",
    summary: "Runs the 128 public-key OTs that a pair of objects needs once",
    phase: "stock",
    callers: ["garbler"],
    body: v.object({ offer: point }),
    reply: v.object({ choices: bytesOf(128 * 32) }),
  },
  open: {
    method: "PUT",
    path: "/v1/slots/:slot",
    summary: "Starts a slot",
    phase: "stock",
    callers: ["garbler"],
    body: v.object({ slot: SlotSchema, program: CheckedProgram, hashSeed: SeedSchema, ot: OtSetupSchema }),
    maxBytes: PROGRAM_BODY,
  },
  extend: {
    method: "POST",
    path: "/v1/slots/:slot/ot/:stage/:chunk",
    summary: "Gives the OT extension matrix for the labels of e",
    phase: "stock",
    callers: ["garbler"],
    reply: v.object({ matrix: bytes }),
    freshReply: true,
  },
  putTable: {
    method: "PUT",
    path: "/v1/slots/:slot/tables/:stage/:chunk",
    summary: "Stores one chunk's garbled table",
    phase: "stock",
    callers: ["garbler"],
    body: v.object({ table: bytes }),
    maxBytes: MAX_BODY,
  },
  prepare: {
    method: "PUT",
    path: "/v1/slots/:slot/masks",
    summary: "Takes the seed of the mask f, and gives the seed of e (or of b, in three-party OT)",
    phase: "prepare",
    callers: ["ticket"],
    body: v.object({ maskSeed: SeedSchema }),
    reply: v.object({ choiceSeed: SeedSchema }),
  },
  putLabels: {
    method: "PUT",
    path: "/v1/slots/:slot/labels/:stage/:chunk",
    summary: "Takes the padded labels that end a three-party OT",
    phase: "prepare",
    callers: ["ticket"],
    body: v.object({ padded: bytes }),
    maxBytes: LABELS_BODY,
  },
  evaluate: {
    method: "POST",
    path: "/v1/slots/:slot/tables/:stage/:chunk",
    summary: "Evaluates one chunk on the labels of input A, and answers x' + rho - f",
    phase: "online",
    callers: ["garbler"],
    body: v.object({ labels: bytes }),
    reply: v.object({ shares: words }),
    maxBytes: LABELS_BODY,
  },
  release: {
    method: "DELETE",
    path: "/v1/slots/:slot",
    summary: "Deletes a slot's material",
    phase: "manage",
    callers: ["garbler"],
  },
} as const satisfies Record<string, Route>;
