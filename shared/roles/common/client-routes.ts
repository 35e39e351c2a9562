// The three routes that a client of a model with edge masks uses. They import little, so that a page loads little.
import * as v from "valibot";
import { IdSchema, NameSchema } from "../../base/names.ts";
import { count, integer, positive, words } from "../../base/schema.ts";
import { DescriptorSchema, RowsSchema } from "../../model/descriptor.ts";
import { KeysSchema } from "../../wire/roster.ts";
import { MAX_BODY, type Route } from "../../wire/route.ts";
import { SealSchema } from "../../wire/seal.ts";
import { SlotIdSchema } from "../../wire/slot.ts";
import { TrafficSchema } from "../../wire/traffic.ts";

export const ADMISSION_VERSION = 1;
export const MAX_WAITING = 64;
export const MAX_WAIT_SECONDS = 10;
export const waitSeconds = v.pipe(v.number(), v.minValue(0), v.maxValue(MAX_WAIT_SECONDS));

const HELD_UP = "stocking is held up";
export const saysHeldUp = (reason: string): boolean => reason.includes(HELD_UP);

/** What a client is told while it waits for a slot. */
export function whyWaiting(name: string, rows: number, problem?: string): string {
  if (problem) return `${name} is out of stock, and ${HELD_UP}: ${problem}`;
  return rows > 1 ? `slots for many rows of ${name} are being made` : `${name} is out of stock, and more is being made`;
}

export const listModels = {
  method: "GET",
  path: "/v1/models",
  summary: "The published models",
  phase: "manage",
  callers: ["client"],
  json: true,
  reply: v.object({
    models: v.array(
      v.object({
        name: NameSchema,
        id: IdSchema,
        masks: v.optional(v.string()),
        /** The numbers of rows, above one, for which a slot can be had. */
        widths: v.optional(v.array(positive)),
      }),
    ),
    /** How much of today's quota the caller has left. */
    quotaLeft: v.optional(count),
  }),
} as const satisfies Route;

export const admit = {
  method: "POST",
  path: "/v1/models/:name/passes",
  summary: "Gives a pass for a model with edge masks, with its descriptor and its endpoint",
  phase: "manage",
  callers: ["client"],
  json: true,
  body: v.object({
    /** One of the model's `widths`, for requests that each carry so many inputs. */
    rows: v.optional(RowsSchema),
    /** A version whose descriptor the client has. */
    known: v.optional(IdSchema),
    /** The endpoint has found this budget spent. */
    spent: v.optional(v.object({ account: IdSchema, budget: count })),
    /** These requests have found no slot. The cloud may delay its reply by `seconds`, until there is one. */
    waiting: v.optional(v.object({ requests: integer(1, MAX_WAITING), seconds: waitSeconds })),
  }),
  reply: v.object({
    version: v.literal(ADMISSION_VERSION),
    descriptor: v.optional(DescriptorSchema),
    pass: v.pipe(v.string(), v.regex(/^[\w-]+\.[\w-]+$/)),
    account: IdSchema,
    budget: count,
    /** How long the pass lasts. */
    seconds: positive,
    endpoint: v.object({ cluster: NameSchema, url: v.string(), evaluatorKeys: KeysSchema }),
    /** Why stocking is held up, for a client that waits. */
    problem: v.optional(v.string()),
  }),
} as const satisfies Route;

export const ask = {
  method: "POST",
  path: "/v1/infer",
  summary: "The inference endpoint for edge masks: takes a masked input and its sealed seed, and answers masked",
  phase: "online",
  callers: ["pass"],
  body: v.object({ masked: words, seal: SealSchema }),
  reply: v.object({
    slot: SlotIdSchema,
    masked: words,
    /** They tell of the model's layers, so they are here only if its owner has chosen to show them. */
    costs: v.optional(
      v.object({
        clusters: v.array(v.object({ name: NameSchema, from: count, to: count, ms: count })),
        stock: TrafficSchema,
      }),
    ),
  }),
  maxBytes: MAX_BODY,
  patience: 15,
} as const satisfies Route;
