// The calls between roles that only edge masks need. Each role's routes.ts takes in its table.
import * as v from "valibot";
import { IdSchema, NameSchema } from "../../base/names.ts";
import { SeedSchema } from "../../base/random.ts";
import { bytes, count, words } from "../../base/schema.ts";
import { MAX_JOB_BYTES, MAX_KEY_BYTES } from "../../he/scheme.ts";
import { HE_NAMES } from "../../model/settings.ts";
import { PROGRAM_BODY, type Route, SMALL_BODY } from "../../wire/route.ts";
import { SealSchema } from "../../wire/seal.ts";
import { SlotIdSchema, SlotSchema } from "../../wire/slot.ts";
import { TrafficSchema } from "../../wire/traffic.ts";
import { ask } from "./client-routes.ts";

/** The next cluster shows the slot as it knows it, so that the cloud cannot give the two different plans. */
const atCut = { method: "POST", phase: "stock", body: v.object({ slot: SlotSchema }) } as const;
const join = { method: "POST", path: "/v1/slots/:slot/join", phase: "stock" } as const;
const mask = {
  method: "POST",
  path: "/v1/slots/:slot/masks/:stage",
  phase: "stock",
  body: v.object({ he: v.picklist(HE_NAMES) }),
} as const;
const finish = { method: "POST", path: "/v1/slots/:slot/finish", phase: "stock" } as const;

export const EDGE_AT_EVALUATOR = {
  cutSeed: {
    ...atCut,
    path: "/v1/slots/:slot/cut/seed",
    summary: "Gives the next cluster's evaluator the seed of c",
    callers: ["evaluator"],
    reply: v.object({ seed: SeedSchema }),
  },
  cutShare: {
    ...atCut,
    path: "/v1/slots/:slot/cut/share",
    summary: "Gives the next cluster's garbler f - c, for each live tensor",
    callers: ["endpoint"],
    reply: v.object({ tensors: v.array(words) }),
  },
  join: {
    ...join,
    summary: "Fetches the seeds of a and c from the cluster before this one",
    callers: ["garbler"],
    patience: 2,
  },
  mask: {
    ...mask,
    summary: "Runs one stage's homomorphic encryption with the cloud, and answers y - e, or y - f' with no circuit",
    callers: ["garbler"],
    reply: v.object({ offset: words }),
    freshReply: true,
    patience: 5,
  },
  finish: { ...finish, summary: "Says that the slot is about to be offered to clients", callers: ["garbler"] },
  unseal: {
    method: "POST",
    path: "/v1/slots/:slot/seed",
    summary: "Opens one client's seed, and answers what turns its pads into the evaluator's masks and back",
    phase: "online",
    callers: ["garbler"],
    body: SealSchema,
    reply: v.object({ opening: words, closing: words }),
    freshReply: true,
  },
} as const satisfies Record<string, Route>;

export const EDGE_AT_GARBLER = {
  cutSeed: {
    ...atCut,
    path: "/v1/slots/:slot/cut/seed",
    summary: "Gives the next cluster's evaluator the seed of a, or its garbler the seed of t",
    callers: ["endpoint", "evaluator"],
    reply: v.object({ seed: SeedSchema }),
  },
  join: {
    ...join,
    summary: "Has this cluster take over the masks of the one before it",
    callers: ["cloud"],
    patience: 4,
  },
  mask: { ...mask, summary: "Gets one stage's offset from the evaluator", callers: ["cloud"], patience: 6 },
  finish: { ...finish, summary: "Checks that the slot has all its masks", callers: ["cloud"], patience: 2 },
} as const satisfies Record<string, Route>;

export const OfferSchema = v.object({
  slot: SlotSchema,
  /** What making it took. Present only if the model shows its costs to clients. */
  stocked: v.optional(TrafficSchema),
});
export type Offer = v.InferOutput<typeof OfferSchema>;

const slotIds = v.array(SlotIdSchema);

export const EDGE_AT_ENDPOINT = {
  ask,
  offer: {
    method: "PUT",
    path: "/v1/offers/:slot",
    summary: "Lets the endpoint give a finished slot to a request",
    phase: "stock",
    callers: ["cloud"],
    json: true,
    body: OfferSchema,
  },
  retract: {
    method: "DELETE",
    path: "/v1/offers/:slot",
    summary: "Takes an offer back for good",
    phase: "manage",
    callers: ["cloud"],
  },
  tally: {
    method: "POST",
    path: "/v1/tally",
    summary: "Names the clusters that are down, and asks which slots are taken and what each account has used",
    phase: "manage",
    callers: ["cloud"],
    json: true,
    body: v.object({ down: v.array(NameSchema), slots: slotIds, accounts: v.array(IdSchema) }),
    reply: v.object({
      /** The endpoint's clock, by which passes expire. */
      at: v.number(),
      taken: slotIds,
      /** Those that it has never been offered. */
      unknown: slotIds,
      used: v.record(IdSchema, count),
    }),
    maxBytes: PROGRAM_BODY,
  },
} as const satisfies Record<string, Route>;

export const EDGE_AT_CLOUD = {
  multiplyBlinded: {
    method: "POST",
    path: "/v1/versions/:model/slots/:slot/stages/:stage/jobs/:job",
    summary: "Answers Enc(f) with Enc(M (f + z) + bias + s), for one part of a stage",
    phase: "stock",
    callers: ["evaluator"],
    body: v.object({ publicKey: bytes, request: bytes }),
    reply: v.object({ reply: bytes }),
    freshReply: true,
    maxBytes: MAX_JOB_BYTES + MAX_KEY_BYTES + SMALL_BODY,
    patience: 4,
  },
  restock: {
    method: "POST",
    path: "/v1/restock",
    summary: "Says that this endpoint has used slots, or has found a cluster silent",
    phase: "manage",
    callers: ["endpoint"],
    json: true,
    body: v.object({ silent: v.boolean() }),
    patience: 2,
  },
} as const satisfies Record<string, Route>;
