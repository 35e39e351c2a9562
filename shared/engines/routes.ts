// The engines' own messages. The roles serve them beside theirs, and do not look inside.

import * as v from "valibot";
import { pair } from "../ot/routes.ts";
import { openLine } from "../wire/line.ts";
import { FOLDED_FEATURE, GARBLED_AT_EVALUATOR, GARBLED_AT_GARBLER, GarbledOpeningSchema } from "./garbled/routes.ts";
import { SHARES_AT_EVALUATOR, SharesOpeningSchema } from "./shares/routes.ts";

/** What an evaluator can do that no setting asks for. Its garbler uses each one that is listed. */
export const ENGINE_FEATURES = [FOLDED_FEATURE];

/** Each of these names a slot in its path, and is answered by the engine of that slot. */
export const SLOT_ROUTES = {
  garbler: { ...GARBLED_AT_GARBLER },
  evaluator: { ...GARBLED_AT_EVALUATOR, ...SHARES_AT_EVALUATOR },
};

export const ENGINE_ROUTES = {
  garbler: SLOT_ROUTES.garbler,
  evaluator: { pair, openLine, ...SLOT_ROUTES.evaluator },
};

/** The message that starts a slot at the evaluator: the role's own fields, and those of any one engine. */
export const withOpening = <Entries extends v.ObjectEntries>(own: Entries) =>
  v.variant("engine", [
    v.object({ ...own, ...GarbledOpeningSchema.entries }),
    v.object({ ...own, ...SharesOpeningSchema.entries }),
  ]);

/** What the garbler's half of an engine tells the evaluator's half about a new slot. */
export type Opening = v.InferOutput<ReturnType<typeof withOpening<Record<never, never>>>>;
