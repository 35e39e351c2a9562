// How inferences ended, as their endpoint counts them for the owner's metrics. A run does the same work for every input,
// so neither its time nor its failure depends on one.
import * as v from "valibot";
import { total } from "../../base/counting.ts";
import { IdSchema } from "../../base/names.ts";
import { count, matching } from "../../base/schema.ts";

/** The upper bounds of the latency histogram. */
export const LATENCY_MS = [25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 30_000, 60_000];

export interface RunOutcome {
  /** The version's id. */
  model: string;
  /** The error's code. Absent for an answer. */
  failure?: string;
  ms: number;
}

export const OutcomesSchema = v.object({
  model: IdSchema,
  failure: v.optional(matching(/^[a-z-]{1,30}$/)),
  runs: count,
  /** Their times together. */
  ms: v.pipe(v.number(), v.minValue(0), v.finite()),
  /** How many took at most each of `LATENCY_MS`. */
  within: v.array(count),
});
export type Outcomes = v.InferOutput<typeof OutcomesSchema>;

export function totalOutcomes(runs: RunOutcome[]): Outcomes[] {
  return [...Map.groupBy(runs, ({ model, failure }) => `${model} ${failure}`).values()].map((alike) => ({
    model: alike[0].model,
    failure: alike[0].failure,
    runs: alike.length,
    ms: total(alike.map(({ ms }) => ms)),
    within: LATENCY_MS.map((bound) => alike.filter(({ ms }) => ms <= bound).length),
  }));
}

/** Weight shares that a run could not use: `damaged` or lost for good, or a seed that is `missing` perhaps for now. */
export const ShareFaultSchema = v.object({ sharing: IdSchema, kind: v.picklist(["damaged", "missing"]) });
export type ShareFault = v.InferOutput<typeof ShareFaultSchema>;
