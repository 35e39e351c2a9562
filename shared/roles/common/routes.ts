// Parts of messages that several roles' routes share.
import * as v from "valibot";
import type { Route } from "../../wire/route.ts";

export const LinkSchema = v.object({
  /** The caller's id, like `cloud` or `east-garbler`. */
  from: v.string(),
  /** The id of the member that it called. */
  to: v.string(),
  /** Why the call failed. Absent if it worked. */
  problem: v.optional(v.string()),
  /** The round trip of a call that worked, in milliseconds. A caller on the first release does not say. */
  ms: v.optional(v.number()),
  /** The options that the called member supports beyond the first release, like `--engine shares`. */
  features: v.optional(v.array(v.string())),
});
/** One role's attempt to call another. */
export type Link = v.InferOutput<typeof LinkSchema>;

export const health = {
  method: "GET",
  path: "/v1/health",
  summary: "Shows that the role is up and accepts the caller's key",
  phase: "manage",
  callers: ["cloud", "endpoint", "self"],
  json: true,
  reply: v.object({
    id: v.string(),
    format: v.number(),
    roster: v.string(),
    features: v.optional(v.array(v.string())),
  }),
  patience: 0.25,
  checksFitness: true,
} as const satisfies Route;

export const dropShare = {
  method: "DELETE",
  path: "/v1/sharings/:sharing",
  summary: "Deletes a weight share that no slot needs any more",
  phase: "manage",
  callers: ["cloud"],
} as const satisfies Route;
