// Small text files that hold settings, not samples. Whatever is wrong with one is reported under its name.
import { PrivateMdiError } from "../shared/base/errors.ts";
import { readBytes, withFileName } from "./files.ts";
import { decodeText } from "./text.ts";

export function readSettings<T>(path: string, parse: (text: string) => T | Promise<T>): Promise<T> {
  // Names in such a file are published as they are read, so a guessed code page will not do.
  return withFileName(path, async () => parse(decodeText(await readBytes(path), { guess: false })));
}

/** Says where the text stops being JSON, and not what is there: it may be a key. */
async function strictJson(text: string): Promise<unknown> {
  try {
    return JSON.parse(text.trim());
  } catch {
    const place = (await import("./json-syntax.ts")).firstErrorIn(text);
    throw new PrivateMdiError("malformed", `it is not JSON${place ? `: ${place}` : ""}`);
  }
}

/** A roster, an operator's entry or a member's keys. */
export function readJson<T>(path: string, check: (value: unknown) => T): Promise<T> {
  return readSettings(path, async (text) => check(await strictJson(text))).catch((error: unknown) => {
    throw error instanceof PrivateMdiError ? new PrivateMdiError("bad-usage", error.message) : error;
  });
}
