// A model as its owner publishes it, and as clients see it.
import * as v from "valibot";
import { IdSchema, NameSchema } from "../base/names.ts";
import { BatchSchema } from "./descriptor.ts";
import { PresentationSchema } from "./presentation.ts";
import { type Program, parseProgram } from "./program.ts";
import { SettingsSchema } from "./settings.ts";

/** A program in a message: checked for its version first, and for fitting together. */
export const CheckedProgram = v.pipe(v.unknown(), v.transform<unknown, Program>(parseProgram));

export const DraftSchema = v.object({
  name: NameSchema,
  program: CheckedProgram,
  presentation: PresentationSchema,
  settings: SettingsSchema,
});

export const ModelSchema = v.object({ ...DraftSchema.entries, id: IdSchema, batch: BatchSchema });
/** One version of a model. It never changes once published. */
export type PublishedModel = v.InferOutput<typeof ModelSchema>;
