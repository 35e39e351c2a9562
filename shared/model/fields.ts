// A sample's values by name: what they are called, and how named numbers and texts become a sample.
import { sizeOf } from "../base/counting.ts";
import { PrivateMdiError } from "../base/errors.ts";
import { quote, quoteList } from "../base/format.ts";
import { type Categories, readingAt, type SampleSpec } from "./codes.ts";

/** One value of an input: a number, a category's text, or `null` for a gap. */
export type Value = number | string | boolean | null;

/** A value for each feature by its name, or for each of the model's inputs its values, flat or nested. */
export type NamedInput = { [name: string]: Value | undefined | ArrayLike<Value | ArrayLike<unknown>> };

function refuse(message: string): never {
  throw new PrivateMdiError("bad-input", message);
}

/** A column name for each value, if there are any. Those that the owner has `published` come first. */
export function featureNames({ parts = [], columns }: SampleSpec, published?: string[]): string[] | undefined {
  const onePerInput = parts.length > 1 && parts.every(({ shape }) => sizeOf(shape) === 1);
  return published ?? columns ?? (onePerInput ? parts.map(({ name }) => name) : undefined);
}

/** What a message calls a value. */
export function describeValue(spec: SampleSpec, index: number, published?: string[]): string {
  const feature = featureNames(spec, published)?.[index];
  if (feature !== undefined) return quote(feature);
  let at = index;
  for (const { name, shape } of spec.parts && spec.parts.length > 1 ? spec.parts : []) {
    if (at < sizeOf(shape)) return sizeOf(shape) > 1 ? `value ${at} of ${quote(name)}` : quote(name);
    at -= sizeOf(shape);
  }
  return `value ${index}`;
}

/** A name without the differences that retyping a header brings: case, spacing, composed accents. */
export const nameKey = (name: string): string =>
  name
    .normalize("NFKC")
    .toLowerCase()
    .replace(/[\s_\p{Cf}]+/gu, "");

/** Exporters also replace a name's punctuation, as in `length__cm_` for `length (cm)`. */
export const bareKey = (name: string): string => nameKey(name).replace(/[^\p{L}\p{N}]/gu, "") || name;

/** For each wanted name, the positions among `names` that match it most closely. */
export function matchNames(names: string[], wanted: string[]): number[][] {
  const spellings = [(name: string) => name, nameKey, bareKey].map((key) => {
    const found = new Map<string, number[]>();
    for (const [at, name] of names.entries()) found.set(key(name), [...(found.get(key(name)) ?? []), at]);
    return (name: string) => found.get(key(name));
  });
  return wanted.map((name) => spellings.map((find) => find(name)).find(Boolean) ?? []);
}

/** The position among `names` of each wanted name. Other names are ignored. */
export function findNames(names: string[], wanted: string[], what = "columns"): number[] {
  const matches = matchNames(names, wanted);
  const missing = wanted.filter((_, i) => matches[i].length === 0);
  if (missing.length > 0) refuse(`the model needs ${quoteList(missing)}, but the ${what} are ${quoteList(names)}`);
  const taken = new Set<number>();
  return matches.map(([at, another], i) => {
    if (another !== undefined) refuse(`two ${what} are called ${quote(wanted[i])}`);
    if (taken.has(at)) refuse(`${quote(names[at])} matches two of the model's features`);
    taken.add(at);
    return at;
  });
}

/** The model's inputs if `names` has them all, and otherwise its features as inputs of one value each. */
export function partsNamed(spec: SampleSpec, names: string[], published?: string[]): NonNullable<SampleSpec["parts"]> {
  const { parts = [{ name: "input", shape: spec.shape }] } = spec;
  const features = featureNames(spec, published)?.map((name) => ({ name, shape: [1] }));
  return features && (hasAll(names, features) || !hasAll(names, parts)) ? features : parts;
}

export function hasAll(names: string[], parts: { name: string }[]): boolean {
  const wanted = parts.map(({ name }) => name);
  return matchNames(names, wanted).every((found) => found.length > 0);
}

export function listCategories(code: Categories): string {
  if (code.kind === "index") return `a whole number from 0 to ${code.count - 1}`;
  return `one of ${quoteList(code.values.flatMap((value) => (value === null ? [] : [String(value)])))}`;
}

/** A text's number in a sample. Files lose the blanks around a text, and pandas calls a missing one "nan". */
export function textNumber(code: Categories & { kind: "text" }, text: string, where: () => string): number {
  const { values } = code;
  const exact = values.indexOf(text);
  const found = exact >= 0 ? exact : values.findIndex((each) => each.trim() === (text.trim() || "nan"));
  return found >= 0 || code.others ? found : refuse(`${where()}: ${quote(text)} is not ${listCategories(code)}`);
}

/** A feature may be called "length". */
export const isList = (input: object): input is ArrayLike<unknown> =>
  Array.isArray(input) || ("length" in input && 0 in input);

const flatten = (value: unknown): unknown[] =>
  typeof value === "object" && value !== null && "length" in value
    ? Array.from(value as ArrayLike<unknown>).flatMap(flatten)
    : [value];

function namedValues(spec: SampleSpec, input: NamedInput, published?: string[]): unknown[] {
  const keys = Object.keys(input);
  const parts = partsNamed(spec, keys, published);
  const names = parts.map(({ name }) => name);
  return findNames(keys, names, "keys").flatMap((at, k) => {
    const [values, size] = [flatten(input[keys[at]]), sizeOf(parts[k].shape)];
    if (values.length === size) return values;
    return refuse(`${quote(keys[at])} has ${values.length} values, and the model takes ${size}`);
  });
}

/** A sample from a program's values, which are in the model's order or named. */
export function toSample(
  spec: SampleSpec,
  input: ArrayLike<Value> | NamedInput,
  published?: string[],
): ArrayLike<number> {
  if (ArrayBuffer.isView(input)) return input as ArrayLike<number>;
  const values = isList(input)
    ? Array.from(input as ArrayLike<unknown>)
    : namedValues(spec, input as NamedInput, published);
  return values.map((value, i) => {
    const { categories } = readingAt(spec, i);
    const where = (): string => describeValue(spec, i, published);
    if (categories?.kind === "text") return textNumber(categories, String(value ?? ""), where);
    if (value === null || value === undefined) return Number.NaN;
    if (["number", "boolean", "bigint"].includes(typeof value)) return Number(value);
    return refuse(`${where()} is ${typeof value === "string" ? quote(value) : "a list or an object"}, not a number`);
  });
}
