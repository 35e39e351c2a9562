// One value of a sample from what a file holds: a number, a category's text or a gap.
import { readingAt, type SampleSpec, takesGap } from "../shared/model/codes.ts";
import { describeValue, textNumber } from "../shared/model/fields.ts";
import { type DecimalMark, parseNumber } from "./numbers.ts";
import type { NumberArray, Target } from "./reader.ts";
import { quote, refuse } from "./refusal.ts";

/** How pandas, R, spreadsheets and the UCI data sets spell a missing value. */
const GAP = /^(|-?nan|#?n\/?a|<na>|null|none|\?)$/i;

export const takesText = ({ codes = [] }: SampleSpec): boolean => codes.some(({ kind }) => kind === "text");

export const isKnownText = ({ codes = [] }: SampleSpec, text: string): boolean =>
  text !== "" && codes.some((code) => code.kind === "text" && code.values.some((value) => value.trim() === text));

/** Value `at` of a sample, from a cell that `where` names in a refusal. */
export function cellValue(
  target: Target,
  at: number,
  cell: string,
  mark: DecimalMark | undefined,
  where: () => string,
): number {
  const { categories } = readingAt(target, at);
  if (categories?.kind !== "text") {
    return takesGap(target, at) && GAP.test(cell.trim()) ? Number.NaN : parseNumber(cell.trim(), mark, where);
  }
  const number = textNumber(categories, cell, where);
  if (number < 0 && categories.values.length > 0) {
    const feature = describeValue(target, at, target.presentation.features);
    target.note(`${quote(cell)} is no category of ${feature}, so the model treats it as unknown`);
  }
  return number;
}

export function jsonValue(target: Target, at: number, value: unknown, where: () => string): number {
  const isText = readingAt(target, at).categories?.kind === "text";
  if (value === undefined) refuse(`${where()} is missing`);
  if (value === null && !isText) return takesGap(target, at) ? Number.NaN : refuse(`${where()} is null, not a number`);
  if (typeof value === "object" && value !== null) {
    refuse(`${where()} is ${Array.isArray(value) ? "a list" : "an object"}, not a ${isText ? "text" : "number"}`);
  }
  if (typeof value !== "string" && !isText) return Number(value);
  const text = String(value ?? "");
  return cellValue(target, at, text, text.includes(",") ? undefined : ".", where);
}

/** An array whose elements are not all numbers. */
export function textArray(shape: number[], valueAt: (index: number) => unknown): NumberArray {
  const place = (index: number): string => {
    let rest = index;
    const path = shape.toReversed().map((length) => {
      const along = rest % length;
      rest = Math.floor(rest / length);
      return along;
    });
    return path.length > 0 ? `element [${path.reverse().join("][")}]` : "the value";
  };
  return {
    shape,
    read: () => refuse("the array holds more than numbers"),
    element: (index) => ({ value: valueAt(index), where: () => place(index) }),
  };
}

/** `count` elements from `start`, as the values of a sample from `at` on. */
export function readValues(array: NumberArray, start: number, count: number, target: Target, at = 0): Float64Array {
  if (!array.element && !takesText(target)) return array.read(start, count);
  const numbers = array.element ? undefined : array.read(start, count);
  const feature = (i: number) => () => describeValue(target, at + i, target.presentation.features);
  return Float64Array.from({ length: count }, (_, i) => {
    const { value, where } = array.element?.(start + i) ?? { value: numbers?.[i], where: feature(i) };
    return jsonValue(target, at + i, value, where);
  });
}
