import * as v from "valibot";
import { SeedSchema } from "../../base/random.ts";
import { bytes, words } from "../../base/schema.ts";
import { StretchSchema } from "../../ot/routes.ts";
import { MAX_BODY, type Route } from "../../wire/route.ts";
import type { TableFormat } from "./chunks.ts";

const LABELS_BODY = 2.25 * 2 ** 20;

/** What an evaluator lists among its features if it takes the mode `folded`. */
export const FOLDED_FEATURE = "folded tables";

/**
 * What the garbler gives the evaluator for one slot's oblivious transfers. `folded` is `extension` with
 * folded gates, and with labels of B from seeds. It is a mode, and no flag, so that the first release refuses it.
 */
export const OtSetupSchema = v.variant("mode", [
  v.object({ mode: v.picklist(["extension", "folded"]), ...StretchSchema.entries }),
  v.object({ mode: v.literal("three-party"), padSeed: SeedSchema }),
]);
export type OtSetup = v.InferOutput<typeof OtSetupSchema>;

export const formatOf = ({ mode }: Pick<OtSetup, "mode">): TableFormat => (mode === "folded" ? mode : "first");

export const GarbledOpeningSchema = v.object({
  engine: v.optional(v.literal("garbled")),
  hashSeed: SeedSchema,
  ot: OtSetupSchema,
});

export const GARBLED_AT_GARBLER = {
  transfer: {
    method: "POST",
    path: "/v1/slots/:slot/ot/:stage/:chunk",
    summary: "Answers the masked choices of a three-party OT with both padded labels of each wire",
    phase: "prepare",
    callers: ["ticket"],
    body: v.object({ choices: bytes }),
    reply: v.object({ ofFalse: bytes, ofTrue: bytes }),
    freshReply: true,
  },
} as const satisfies Record<string, Route>;

export const GARBLED_AT_EVALUATOR = {
  extend: {
    method: "POST",
    path: "/v1/slots/:slot/ot/:stage/:chunk",
    summary: "Gives the OT extension matrix for the labels of e and, on a folded slot, a correction for each label",
    phase: "stock",
    callers: ["garbler"],
    reply: v.object({ matrix: bytes, corrections: v.optional(bytes) }),
    freshReply: true,
  },
  putTable: {
    method: "PUT",
    path: "/v1/slots/:slot/tables/:stage/:chunk",
    summary: "Stores one chunk's garbled table and, on a folded slot, the seed that shifts the labels of e",
    phase: "stock",
    callers: ["garbler"],
    body: v.object({ table: bytes, shift: v.optional(SeedSchema) }),
    maxBytes: MAX_BODY,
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
    framed: true,
    maxBytes: LABELS_BODY,
  },
} as const satisfies Record<string, Route>;
