// How fast each cluster is, from the inference endpoint's timings of real requests.
import * as v from "valibot";
import { total } from "../base/counting.ts";
import { NameSchema } from "../base/names.ts";
import { count } from "../base/schema.ts";

/** One call to one cluster. `work` is predicted microseconds; `start` and `end` are Unix milliseconds. */
export interface Timing {
  cluster: string;
  work: number;
  start: number;
  end: number;
}

/** How long a cluster was busy for one endpoint, and with how much predicted work, both in microseconds. */
export const UsageSchema = v.object({ cluster: NameSchema, busy: v.number(), work: v.number(), runs: count });
export type Usage = v.InferOutput<typeof UsageSchema>;

/**
 * Totals per cluster. Calls that overlap count their common time once. Otherwise a cluster with a queue would seem
 * slower than it is, lose stages, and make the plan swing back and forth.
 */
export function usageOf(timings: Timing[]): Usage[] {
  return [...new Set(timings.map((timing) => timing.cluster))].map((cluster) => {
    const calls = timings.filter((timing) => timing.cluster === cluster).sort((a, b) => a.start - b.start);
    let busyMs = 0;
    let until = 0;
    for (const { start, end } of calls) {
      busyMs += Math.max(0, end - Math.max(start, until));
      until = Math.max(until, end);
    }
    return {
      cluster,
      busy: 1000 * Math.max(1, busyMs),
      work: total(calls.map((call) => call.work)),
      runs: calls.length,
    };
  });
}

/** Moves a speed toward a new measurement. The more requests were measured, the further it moves. */
export function smoothSpeed(speed: number | undefined, { busy, work, runs }: Omit<Usage, "cluster">): number {
  const measured = work / busy;
  return speed === undefined ? measured : speed * (measured / speed) ** Math.min(0.7, runs / (runs + 4));
}

export function typicalSpeed(speeds: (number | undefined)[]): number {
  const known = speeds.filter((speed) => speed !== undefined);
  return known.length > 0 ? total(known) / known.length : 1;
}

/** A cluster that got no work drifts toward the others' speed, so that it is tried again in time. */
export const driftSpeed = (speed: number, typical: number): number => speed * (typical / speed) ** 0.05;
