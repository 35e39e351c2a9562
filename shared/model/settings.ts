// The choices that an owner makes when publishing a model.
import * as v from "valibot";
import { integer } from "../base/schema.ts";

export const MAX_PAIRS = 64;

export const HE_NAMES = ["bfv", "paillier"] as const;
export type HeName = (typeof HE_NAMES)[number];

export const ENGINE_NAMES = ["garbled"] as const;
export type EngineName = (typeof ENGINE_NAMES)[number];

export const OT_NAMES = ["extension", "three-party"] as const;
export type OtName = (typeof OT_NAMES)[number];

export const SPLIT_RULES = ["work", "parameters", "fixed"] as const;
export type SplitRule = (typeof SPLIT_RULES)[number];

/** Absent for the default, so that members and clients of any release read such a model alike. */
export const EngineNameSchema = v.optional(v.picklist(ENGINE_NAMES));

export const engineOf = ({ engine }: { engine?: EngineName }): EngineName => engine ?? "garbled";

export const SettingsSchema = v.object({
  engine: EngineNameSchema,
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

/** The settings that say how a model's circuits are computed. */
export type EngineChoice = Pick<Settings, "engine" | "ot">;
/** The settings on which the cost of an inference depends. */
export type ProtocolChoice = EngineChoice & Pick<Settings, "he">;
