import * as v from "valibot";
import { type ErrorCode, PrivateMdiError } from "./errors.ts";

export const integer = (min: number, max: number) => v.pipe(v.number(), v.integer(), v.minValue(min), v.maxValue(max));
export const count = integer(0, 2 ** 31 - 1);
export const positive = integer(1, 2 ** 31 - 1);
export const int32 = integer(-(2 ** 31), 2 ** 31 - 1);
export const finite = v.pipe(v.number(), v.finite());

/** Checks `value` against `schema`. The error names the field but not its value, which may be a secret. */
export function parse<S extends v.GenericSchema>(
  schema: S,
  value: unknown,
  what: string,
  code: ErrorCode = "malformed",
): v.InferOutput<S> {
  const result = v.safeParse(schema, value, { abortEarly: true, message: (issue) => expectation(issue) });
  if (result.success) return result.output;
  const [issue] = result.issues;
  throw new PrivateMdiError(code, `${what}: ${v.getDotPath(issue) ?? "it"} ${issue.message}`);
}

function expectation(issue: v.BaseIssue<unknown>): string {
  return issue.input === undefined ? "is missing" : `must be ${issue.expected ?? `a valid ${issue.type}`}`;
}

/**
 * Refuses an unknown format version. Call it before parsing, so that the error names the version and not some field.
 */
export function checkVersion(value: unknown, known: number | number[], what: string): void {
  const versions = [known].flat();
  const found = (value as { version?: unknown } | null)?.version;
  if (typeof found === "number" && !versions.includes(found)) {
    const read = versions.join(" and ");
    throw new PrivateMdiError("unknown-version", `${what} has format version ${found}; this release reads ${read}`);
  }
}

export const matching = (pattern: RegExp) => v.pipe(v.string(), v.regex(pattern));
export const bytes = v.custom<Uint8Array>((value) => value instanceof Uint8Array);
export const words = v.custom<Uint32Array>((value) => value instanceof Uint32Array);
export const bytesOf = (length: number) => v.pipe(bytes, v.length(length));

/** For lengths that follow from the program, which a schema cannot know. */
export function checkLength(value: { length: number }, expected: number, what: string): void {
  if (value.length !== expected) {
    throw new PrivateMdiError("malformed", `${what} has length ${value.length}, not ${expected}`);
  }
}

export function parseJson(text: string, what: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw new PrivateMdiError("malformed", `${what} is not JSON`);
  }
}

/** The item at an index that came from a request's path. Throws `not-found` if there is none. */
export function itemAt<T>(items: readonly (T | null | undefined)[], index: number, what: string): T {
  const item = items[index];
  if (item === undefined || item === null) throw new PrivateMdiError("not-found", `there is no ${what} ${index}`);
  return item;
}
