// Vectors of real numbers.
import { applyView, type View } from "../../shared/model/view.ts";
import type { Reals, Weights } from "./node.ts";

export function tabulate(size: number, valueAt: (index: number) => number): Reals {
  const values = new Float64Array(size);
  for (let i = 0; i < size; i++) values[i] = valueAt(i);
  return values;
}

export const filled = (size: number, value: number): Reals => new Float64Array(size).fill(value);

export const doubled = (values: Weights): Reals => (values instanceof Float64Array ? values : new Float64Array(values));

/** The least and the greatest value. */
export function extent(list: ArrayLike<number>): [number, number] {
  // A loop that meets several kinds of array is ten times as slow.
  const values = list instanceof Float64Array ? list : new Float64Array(list);
  let min = Infinity;
  let max = -Infinity;
  for (let i = 0; i < values.length; i++) {
    if (values[i] >= min && values[i] <= max) continue;
    min = Math.min(min, values[i]);
    max = Math.max(max, values[i]);
  }
  return [min, max];
}

/** The largest absolute value. */
export const peak = (...lists: ArrayLike<number>[]): number => Math.max(...lists.flatMap(extent).map(Math.abs));

export const isZero = (values: Reals): boolean => peak(values) === 0;

export function joined(parts: Weights[]): Reals {
  const whole = new Float64Array(parts.reduce((size, part) => size + part.length, 0));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}

/** Where each element of a view comes from: see the `move` step. */
export function picksOf(sizes: number[], wrap: (views: View[]) => View): Uint32Array {
  let next = 1;
  const numbered = sizes.map((size) => {
    const numbers = new Uint32Array(size);
    for (let i = 0; i < size; i++) numbers[i] = next++;
    return numbers;
  });
  const view = wrap(sizes.map((_, id) => ({ op: "tensor", id })));
  return applyView(view, (source) => numbered[source.op === "tensor" ? source.id : 0]);
}

export function pick(picks: Uint32Array, parts: Weights[]): Reals {
  const from = parts.length === 1 ? parts[0] : joined(parts);
  const out = new Float64Array(picks.length);
  for (let i = 0; i < out.length; i++) if (picks[i]) out[i] = from[picks[i] - 1];
  return out;
}

/** The one value that each group holds, or nothing if some group holds two. Group -1 is ignored; an empty one is 0. */
export function sharedBy(values: Reals, groups: number, groupOf: (index: number) => number): Reals | undefined {
  const shared = filled(groups, Number.NaN);
  for (let i = 0; i < values.length; i++) {
    const group = groupOf(i);
    if (group < 0) continue;
    if (Number.isNaN(shared[group])) shared[group] = values[i];
    else if (Math.abs(shared[group] - values[i]) > 1e-12 * Math.abs(values[i])) return undefined;
  }
  return shared.map((value) => value || 0);
}

export const powerOfTwoBelow = (value: number): number => 2 ** Math.floor(Math.log2(value));
