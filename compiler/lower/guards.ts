// A guard says for which values a stage's circuit gives what the model would. Any other value marks the answer as clipped.
import { MAX_SPANS, type Outside } from "../../shared/model/circuits/outside.ts";
import type { Interval } from "../graph/node.ts";
import { extent } from "../graph/reals.ts";
import type { Bounds } from "./form.ts";

export interface Guard extends Outside {
  /** A stage's output has fewer bits than its operands, so it is the cheaper to check where it tells enough. */
  reads: "output" | "operands";
}

export const overlap = (spans: Interval[], [low, high]: Interval): Interval[] =>
  spans.map(([first, last]): Interval => [Math.max(first, low), Math.min(last, high)]).filter(([a, b]) => a <= b);

/** The least and the greatest value that a sum can have after a shift. */
export const shiftedRange = ({ low, high }: Bounds, shift: number): Interval => [
  Math.floor(extent(low)[0] / 2 ** shift),
  Math.floor(extent(high)[1] / 2 ** shift),
];

/** The guard with its spans cut to its bits, or nothing if no `possible` value lies outside them. */
export function guarding(guard: Guard, [low, high]: Interval): Guard | undefined {
  if (guard.spans.some(([first, last]) => first <= low && last >= high)) return undefined;
  const limit = 2 ** (guard.bits - guard.shift - 1);
  return { ...guard, spans: overlap(guard.spans, [-limit, limit - 1]).slice(0, MAX_SPANS) };
}

/** The runs of integers on which `holds` is true, judged from `points`. Between two that differ it bisects. */
export function spansWhere(holds: (at: number) => boolean, points: number[]): Interval[] {
  const edge = (good: number, bad: number): number => {
    if (Math.abs(good - bad) <= 1) return good;
    const middle = Math.floor((good + bad) / 2);
    return holds(middle) ? edge(middle, bad) : edge(good, middle);
  };
  const sorted = [...new Set(points)].sort((a, b) => a - b);
  const verdicts = sorted.map(holds);
  const spans: Interval[] = [];
  for (const [k, at] of sorted.entries()) {
    if (!verdicts[k]) continue;
    if (!verdicts[k - 1]) spans.push([k ? edge(at, sorted[k - 1]) : -Infinity, Infinity]);
    if (verdicts[k + 1] === false) spans[spans.length - 1][1] = edge(at, sorted[k + 1]);
  }
  return spans;
}

/** Whether any lane of the words that a guard reads, as [tap, lane], lies outside its spans. */
export function trips({ shift, taps = 1, spans }: Guard, words: Uint32Array): boolean {
  const lanes = words.length / taps;
  for (let lane = 0; lane < lanes; lane++) {
    let x = words[lane] >> shift;
    for (let at = lane + lanes; at < words.length; at += lanes) x = Math.max(x, words[at] >> shift);
    let k = 0;
    while (k < spans.length && (x < spans[k][0] || x > spans[k][1])) k++;
    if (k === spans.length) return true;
  }
  return false;
}
