// A model as its owner publishes it, and as clients see it.
import * as v from "valibot";
import { integer } from "../base/schema.ts";
import { HE_NAMES } from "../he/scheme.ts";
import { NameSchema } from "../wire/roster.ts";
import { IdSchema, MAX_PAIRS } from "../wire/slot.ts";
import { PresentationSchema } from "./presentation.ts";
import { type Program, parseProgram } from "./program.ts";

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

/** A program in a message: checked for its version first, and for fitting together. */
export const CheckedProgram = v.pipe(v.unknown(), v.transform<unknown, Program>(parseProgram));

export const DraftSchema = v.object({
  name: NameSchema,
  program: CheckedProgram,
  presentation: PresentationSchema,
  settings: SettingsSchema,
});

export const ModelSchema = v.object({ ...DraftSchema.entries, id: IdSchema });
/** One version of a model. It never changes once published. */
export type PublishedModel = v.InferOutput<typeof ModelSchema>;
