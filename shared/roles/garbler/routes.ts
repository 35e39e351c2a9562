import * as v from "valibot";
import { SeedSchema } from "../../base/random.ts";
import { count, integer, words } from "../../base/schema.ts";
import { ENGINE_ROUTES } from "../../engines/routes.ts";
import { TILE_WEIGHTS } from "../../model/conv.ts";
import { CheckedProgram } from "../../model/published.ts";
import { EngineNameSchema, MAX_PAIRS, OT_NAMES } from "../../model/settings.ts";
import { UsageSchema } from "../../plan/speeds.ts";
import { KeySchema } from "../../wire/roster.ts";
import { MAX_BODY, PROGRAM_BODY, type Route, SMALL_BODY } from "../../wire/route.ts";
import { SealSchema } from "../../wire/seal.ts";
import { SlotSchema } from "../../wire/slot.ts";
import { EDGE_AT_ENDPOINT, EDGE_AT_GARBLER } from "../common/edge-routes.ts";
import { OutcomesSchema, ShareFaultSchema } from "../common/outcomes.ts";
import { dropShare, health, LinkSchema } from "../common/routes.ts";

/** The masked tensors that are live at a cut between stages, in the order of their ids. */
const tensors = v.array(words);

export const TILE_BODY = 4 * TILE_WEIGHTS + SMALL_BODY;

/** Answered by the garbler's Worker. */
export const GARBLER_FRONT = {
  ...EDGE_AT_ENDPOINT,
  health,
  dropShare,
  links: {
    method: "GET",
    path: "/v1/links",
    summary: "Tries this garbler's calls to its own cluster and to the other garblers",
    phase: "manage",
    callers: ["cloud", "self"],
    json: true,
    reply: v.object({ links: v.array(LinkSchema) }),
  },
  report: {
    method: "POST",
    path: "/v1/report",
    summary: "Tries this garbler's calls to its own cluster, and hands over what it has seen since the last report",
    phase: "manage",
    callers: ["cloud"],
    json: true,
    body: v.object({ pairs: integer(1, MAX_PAIRS) }),
    reply: v.object({
      links: v.array(LinkSchema),
      usage: v.array(UsageSchema),
      outcomes: v.optional(v.array(OutcomesSchema)),
      faults: v.optional(v.array(ShareFaultSchema)),
    }),
  },
  putTile: {
    method: "PUT",
    path: "/v1/sharings/:sharing/stages/:stage/tiles/:tile",
    summary: "Stores one tile of the garbler's weight share",
    phase: "stock",
    callers: ["cloud"],
    body: v.object({ words }),
    maxBytes: TILE_BODY,
  },
  infer: {
    method: "POST",
    path: "/v1/slots/:slot/infer",
    summary: "The inference endpoint: takes x - r, and answers the masked output",
    phase: "online",
    callers: ["ticket"],
    body: v.object({ masked: words }),
    reply: v.object({ masked: words, legMilliseconds: words }),
    maxBytes: MAX_BODY,
    patience: 15,
  },
} as const satisfies Record<string, Route>;

/** Answered by the Durable Object that holds the slot. */
export const GARBLER = {
  ...ENGINE_ROUTES.garbler,
  ...EDGE_AT_GARBLER,
  open: {
    method: "PUT",
    path: "/v1/slots/:slot",
    summary: "Starts a slot, here and at the evaluator",
    phase: "stock",
    callers: ["cloud"],
    body: v.object({
      slot: SlotSchema,
      program: CheckedProgram,
      engine: EngineNameSchema,
      ot: v.picklist(OT_NAMES),
      noiseSeed: SeedSchema,
    }),
    maxBytes: PROGRAM_BODY,
    patience: 4,
  },
  garble: {
    method: "POST",
    path: "/v1/slots/:slot/garble/:chunk",
    summary: "Makes some more of the slot's stock with the evaluator, from where the last reply left off",
    phase: "stock",
    callers: ["cloud"],
    reply: v.object({ next: v.optional(count) }),
    patience: 6,
  },
  prepare: {
    method: "PUT",
    path: "/v1/slots/:slot/masks",
    summary: "Takes the seed of the mask h",
    phase: "prepare",
    callers: ["ticket"],
    body: v.object({ maskSeed: SeedSchema }),
  },
  putOffset: {
    method: "PUT",
    path: "/v1/slots/:slot/offsets/:stage",
    summary: "Takes y - e for a stage with a circuit, or y - r' for a stage without",
    phase: "prepare",
    callers: ["ticket"],
    body: v.object({ offset: words }),
    maxBytes: MAX_BODY,
  },
  run: {
    method: "POST",
    path: "/v1/slots/:slot/run",
    summary: "Runs this cluster's stages",
    phase: "online",
    callers: ["endpoint"],
    body: v.object({
      tensors,
      seal: v.optional(SealSchema),
      /** From the endpoint to its own cluster: the key with which the client signed. */
      ticketKey: v.optional(KeySchema),
    }),
    reply: v.object({ tensors, closing: v.optional(words) }),
    maxBytes: MAX_BODY,
    patience: 6,
  },
  release: {
    method: "DELETE",
    path: "/v1/slots/:slot",
    summary: "Deletes a slot's material, here and at the evaluator",
    phase: "manage",
    callers: ["cloud"],
  },
} as const satisfies Record<string, Route>;
