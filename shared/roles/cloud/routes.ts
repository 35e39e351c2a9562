import * as v from "valibot";
import { IdSchema, NameSchema } from "../../base/names.ts";
import { bytes, count, integer, matching, words } from "../../base/schema.ts";
import { MAX_JOB_BYTES, MAX_KEY_BYTES } from "../../he/scheme.ts";
import { RowsSchema } from "../../model/descriptor.ts";
import { DraftSchema, ModelSchema } from "../../model/published.ts";
import { SettingsSchema } from "../../model/settings.ts";
import { KeySchema, parseRoster } from "../../wire/roster.ts";
import { MAX_BODY, PROGRAM_BODY, type Route, SMALL_BODY } from "../../wire/route.ts";
import { SlotIdSchema, SlotSchema } from "../../wire/slot.ts";
import { TrafficSchema } from "../../wire/traffic.ts";
import { admit, listModels, waitSeconds } from "../common/client-routes.ts";
import { LinkSchema } from "../common/routes.ts";
import { TILE_BODY } from "../garbler/routes.ts";

const MAX_TICKETS_PER_REQUEST = 64;
const batchOf = <S extends v.GenericSchema>(item: S) =>
  v.pipe(v.array(item), v.nonEmpty(), v.maxLength(MAX_TICKETS_PER_REQUEST));

const StatusSchema = v.object({
  /** The current version of each model. */
  models: v.array(
    v.object({
      /** The name under which it is published. */
      name: NameSchema,
      /** The version's id. */
      id: IdSchema,
      /** The settings that it was published with, and the defaults for the rest. */
      settings: SettingsSchema,
      /** The version's slots, by state. */
      slots: v.object({
        /** In stock, for a client to take. */
        ready: count,
        /** Still being made. */
        stocking: count,
        /** Taken by clients and not yet expired, whether spent or not. */
        issued: count,
      }),
      /** Who is waiting for a slot. A cloud on the first release does not say. */
      waiting: v.optional(
        v.object({
          /** How many API keys. */
          clients: count,
          /** How many requests, of all keys together. */
          requests: count,
        }),
      ),
      /** Which cluster runs which stages in new slots. Absent until stocking has begun. */
      plan: v.optional(
        v.object({
          /** Counts up from 1 as the plan changes. */
          version: count,
          /** In order: each cluster runs the stages `from <= i < to`. */
          legs: v.array(v.object({ cluster: NameSchema, from: count, to: count })),
        }),
      ),
      /** Why stocking last failed. It is cleared when another slot is finished. */
      problem: v.optional(v.string()),
    }),
  ),
  /** Each cluster, as the cron job last found it. */
  clusters: v.array(
    v.object({
      /** The cluster's name in the roster. */
      name: NameSchema,
      /** Why the cluster failed its last check. New plans leave it out until it passes one. */
      problem: v.optional(v.string()),
      /** Predicted time divided by measured time, so higher is faster. Absent until it has run something. */
      speed: v.optional(v.number()),
      /** The share of the time between the last two checks in which it was busy, from 0 to 1. */
      load: v.number(),
    }),
  ),
  /** Every client that has a key. */
  clients: v.array(
    v.object({
      /** The name under which its key was issued. */
      name: NameSchema,
      /** How many tickets it may have per UTC day. */
      quota: count,
      /** How many it has had in this UTC day. */
      usedToday: count,
    }),
  ),
  /** How many background jobs are queued or running. */
  jobs: count,
  /** When the cron job last ran, in Unix milliseconds. Absent until it has, and from a cloud on the first release. */
  lastRound: v.optional(v.number()),
});
/** What a cloud reports to its owner. */
export type Status = v.InferOutput<typeof StatusSchema>;

const WantedSchema = v.object({
  keys: batchOf(KeySchema),
  /** One of the model's `widths`, for slots that each answer so many inputs. */
  rows: v.optional(RowsSchema),
});

export const CLOUD_FOR_CLIENTS = {
  roster: {
    method: "GET",
    path: "/v1/roster",
    summary: "The roster",
    phase: "manage",
    callers: ["anyone"],
    json: true,
    reply: v.pipe(v.unknown(), v.transform(parseRoster)),
  },
  listModels,
  admit,
  getVersion: {
    method: "GET",
    path: "/v1/versions/:model",
    summary: "The public part of one version of a model with client masks",
    phase: "manage",
    callers: ["client"],
    json: true,
    reply: ModelSchema,
  },
  putKey: {
    method: "PUT",
    path: "/v1/he-keys/:key",
    summary: "Stores a client's HE public key under its hash",
    phase: "prepare",
    callers: ["client"],
    body: v.object({ publicKey: bytes }),
    maxBytes: MAX_KEY_BYTES + SMALL_BODY,
  },
  claim: {
    method: "POST",
    path: "/v1/models/:name/tickets",
    summary: "Takes a slot from the stock for each key, as far as the client's share goes",
    phase: "prepare",
    callers: ["client"],
    json: true,
    body: v.object({
      ...WantedSchema.entries,
      /** With no slot to give, the cloud may delay its refusal by this many seconds, until it is worth asking again. */
      wait: v.optional(waitSeconds),
    }),
    reply: v.object({
      tickets: batchOf(v.object({ grant: v.string(), stocked: TrafficSchema })),
      /** One BFV request may serve several of these slots. A cloud on the first release does not say so. */
      together: v.optional(v.boolean()),
    }),
  },
  headStart: {
    method: "POST",
    path: "/v1/models/:name/head-starts",
    summary:
      "Issues slots that are still being made, if any, for HE alone. The same keys claim them once they are made",
    phase: "prepare",
    callers: ["client"],
    json: true,
    body: WantedSchema,
    reply: v.object({ slots: v.pipe(v.array(SlotSchema), v.maxLength(MAX_TICKETS_PER_REQUEST)) }),
  },
  multiply: {
    method: "POST",
    path: "/v1/versions/:model/stages/:stage/jobs/:job",
    summary: "Answers Enc(r) with Enc(M r + bias + s), for one part of a stage",
    phase: "prepare",
    callers: ["client"],
    body: v.object({ slots: batchOf(SlotIdSchema), key: IdSchema, request: bytes }),
    reply: v.object({ reply: bytes }),
    freshReply: true,
    maxBytes: MAX_JOB_BYTES + SMALL_BODY,
    patience: 4,
  },
} as const satisfies Record<string, Route>;

const KeyHashSchema = matching(/^[0-9a-f]{64}$/);
export const OverlapSchema = integer(0, 30 * 86_400);

const admin = { phase: "manage", callers: ["admin"] } as const;

export const CLOUD_FOR_OWNER = {
  draft: {
    ...admin,
    method: "PUT",
    path: "/v1/versions/:model",
    summary: "Starts a new version of a model, under an id of the owner's choice",
    json: true,
    body: DraftSchema,
    maxBytes: PROGRAM_BODY - SMALL_BODY,
  },
  putWeights: {
    ...admin,
    method: "PUT",
    path: "/v1/versions/:model/stages/:stage/tiles/:tile",
    summary: "Stores one tile of a draft's weights",
    body: v.object({ words }),
    maxBytes: TILE_BODY,
  },
  putBias: {
    ...admin,
    method: "PUT",
    path: "/v1/versions/:model/stages/:stage/bias",
    summary: "Stores the bias of one stage of a draft",
    body: v.object({ words }),
    maxBytes: MAX_BODY,
  },
  activate: {
    ...admin,
    method: "POST",
    path: "/v1/versions/:model/activate",
    summary: "Makes a complete draft the current version. Tickets of the last one work until they expire",
  },
  withdraw: {
    ...admin,
    method: "DELETE",
    path: "/v1/models/:name",
    summary: "Withdraws every version of a model, with its stock and its tickets",
  },
  putClient: {
    ...admin,
    method: "PUT",
    path: "/v1/clients/:name",
    summary: "Sets a client's tickets per day and, if given, the SHA-256 of its API key",
    json: true,
    body: v.object({ keyHash: v.optional(KeyHashSchema), quota: count }),
  },
  rotateKey: {
    ...admin,
    method: "PUT",
    path: "/v1/clients/:name/key",
    summary: "Sets the SHA-256 of a client's new API key, and for how many more seconds the old one works",
    json: true,
    body: v.object({ keyHash: KeyHashSchema, overlap: OverlapSchema }),
  },
  revokeClient: { ...admin, method: "DELETE", path: "/v1/clients/:name", summary: "Revokes a client's API key" },
  status: {
    ...admin,
    method: "GET",
    path: "/v1/status",
    summary: "The stock, the plans, and each cluster's speed and load",
    json: true,
    reply: StatusSchema,
  },
  links: {
    ...admin,
    method: "GET",
    path: "/v1/links",
    summary: "Tries every call from one role to another",
    checksFitness: true,
    json: true,
    reply: v.object({ links: v.array(LinkSchema), features: v.optional(v.array(v.string())) }),
    patience: 4,
  },
} as const satisfies Record<string, Route>;
