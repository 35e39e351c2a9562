import * as v from "valibot";
import { SeedSchema } from "../../base/random.ts";
import { ENGINE_ROUTES, withOpening } from "../../engines/routes.ts";
import { CheckedProgram } from "../../model/published.ts";
import { PROGRAM_BODY, type Route } from "../../wire/route.ts";
import { SlotSchema } from "../../wire/slot.ts";
import { EDGE_AT_EVALUATOR } from "../common/edge-routes.ts";

export const EVALUATOR = {
  ...ENGINE_ROUTES.evaluator,
  ...EDGE_AT_EVALUATOR,
  open: {
    method: "PUT",
    path: "/v1/slots/:slot",
    summary: "Starts a slot",
    phase: "stock",
    callers: ["garbler"],
    body: withOpening({ slot: SlotSchema, program: CheckedProgram }),
    maxBytes: PROGRAM_BODY,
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
  release: {
    method: "DELETE",
    path: "/v1/slots/:slot",
    summary: "Deletes a slot's material",
    phase: "manage",
    callers: ["garbler"],
  },
} as const satisfies Record<string, Route>;
