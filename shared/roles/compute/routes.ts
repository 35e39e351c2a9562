import * as v from "valibot";
import { SeedSchema } from "../../base/random.ts";
import { words } from "../../base/schema.ts";
import { ConvSchema } from "../../model/conv.ts";
import { openLine } from "../../wire/line.ts";
import { ECHO, MAX_BODY, PROGRAM_BODY, type Route } from "../../wire/route.ts";
import { dropShare, health } from "../common/routes.ts";

export const COMPUTE = {
  health,
  dropShare,
  openLine,
  putShare: {
    method: "PUT",
    path: "/v1/sharings/:sharing",
    summary: "Stores the seed of this Worker's weight share and the key of its share of s",
    phase: "stock",
    callers: ["cloud"],
    body: v.object({ weightSeed: SeedSchema, noiseKey: SeedSchema, convs: v.array(v.nullable(ConvSchema)) }),
    maxBytes: PROGRAM_BODY,
  },
  multiply: {
    method: "POST",
    path: "/v1/sharings/:sharing/slots/:slot/stages/:stage",
    summary: "Answers a masked tensor m with this Worker's share of M m - s",
    phase: "online",
    callers: ["garbler"],
    body: v.object({ masked: words }),
    reply: v.object({ share: words, ...ECHO }),
    echoes: true,
    freshReply: true,
    framed: true,
    maxBytes: MAX_BODY,
  },
} as const satisfies Record<string, Route>;
