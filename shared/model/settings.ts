// The choices that an owner makes when publishing a model.
import * as v from "valibot";
import { integer } from "../base/schema.ts";

export const MAX_PAIRS = 64;

export const HE_NAMES = ["bfv", "paillier"] as const;
export type HeName = (typeof HE_NAMES)[number];

export const OT_NAMES = ["extension", "three-party"] as const;
export type OtName = (typeof OT_NAMES)[number];

export const SPLIT_RULES = ["work", "parameters", "fixed"] as const;
export type SplitRule = (typeof SPLIT_RULES)[number];

export const SettingsSchema = v.object({
  he: v.optional(v.picklist(HE_NAMES), "bfv"),
  ot: v.optional(v.picklist(OT_NAMES), "extension"),
  /** How many slots the cron job keeps ready. */
  stock: v.optional(integer(0, 1000), 4),
  /** Seconds from a slot's making to its expiry. A ticket has at least half of this left. */
  lifetime: v.optional(integer(4, 30 * 86_400), 86_400),
  /** Garbler/evaluator object pairs per cluster. */
  pairs: v.optional(integer(1, MAX_PAIRS), 1),
  split: v.optional(v.picklist(SPLIT_RULES), "work"),
});
export type Settings = v.InferOutput<typeof SettingsSchema>;
