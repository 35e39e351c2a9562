import * as v from "valibot";
import { SeedSchema } from "../../base/random.ts";
import { bytes, bytesOf, words } from "../../base/schema.ts";
import { PUNCTURES_BYTES, StretchSchema } from "../../ot/routes.ts";
import { ECHO, MAX_BODY, type Route } from "../../wire/route.ts";

/** Stock suits only the chunks, schedules, seeds and hashes that it was made with, so any change to those takes a new version. */
export const SHARES_VERSION = 1;

const PuncturesSchema = bytesOf(PUNCTURES_BYTES);

export const SharesOpeningSchema = v.object({
  engine: v.literal("shares"),
  version: v.number(),
  hashSeed: SeedSchema,
  stretch: StretchSchema,
  punctures: PuncturesSchema,
});

export const SHARES_AT_EVALUATOR = {
  correlate: {
    method: "POST",
    path: "/v1/slots/:slot/shares/:stage/:chunk",
    summary: "Makes one chunk's correlations: answers the garbler's OT matrix with the evaluator's, and its tables",
    phase: "stock",
    callers: ["garbler"],
    body: v.object({ matrix: bytes }),
    reply: v.object({ punctures: PuncturesSchema, matrix: bytes, tables: v.array(bytes), ...ECHO }),
    freshReply: true,
    echoes: true,
    maxBytes: MAX_BODY,
  },
  exchange: {
    method: "POST",
    path: "/v1/slots/:slot/shares/:stage/:chunk/:round",
    summary: "Answers one round of one chunk; the last answer holds the evaluator's share less f",
    phase: "online",
    callers: ["garbler"],
    body: v.object({ planes: bytes }),
    reply: v.object({ planes: bytes, shares: words, ...ECHO }),
    echoes: true,
    framed: true,
    maxBytes: MAX_BODY,
  },
} as const satisfies Record<string, Route>;
