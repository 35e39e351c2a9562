// Reading and writing an operator's files, so that a crash leaves none half written.
import { randomUUID } from "node:crypto";
import { link, mkdir, readFile, rename, rm, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { named } from "../inputs/refusal.ts";
import { decodeText } from "../inputs/text.ts";
import { PrivateMdiError } from "../shared/base/errors.ts";

export const PRIVATE = 0o600;

const refusal = (action: string, path: string, error: unknown): PrivateMdiError =>
  new PrivateMdiError("bad-usage", `cannot ${action} ${path}: ${(error as NodeJS.ErrnoException).code}`);

export async function readIfThere(path: string): Promise<string | undefined> {
  try {
    return decodeText(await readFile(path), { guess: false });
  } catch (error) {
    if (error instanceof PrivateMdiError) throw named(path, error);
    if ((error as NodeJS.ErrnoException).code !== "ENOENT") throw refusal("read", path, error);
  }
}

export async function readText(path: string): Promise<string> {
  const text = await readIfThere(path);
  if (text === undefined) throw new PrivateMdiError("bad-usage", `there is no file ${path}`);
  return text;
}

export const jsonText = (value: object): string => `${JSON.stringify(value, null, 2)}\n`;

async function place(path: string, contents: string | Uint8Array, mode: number, move: typeof link): Promise<void> {
  const draft = `${path}.${randomUUID()}.tmp`;
  try {
    await mkdir(dirname(path), { recursive: true });
    await writeFile(draft, contents, { mode, flush: true });
    await move(draft, path);
  } catch (error) {
    const { code, syscall } = error as NodeJS.ErrnoException;
    if (code !== "EEXIST") throw refusal("write", path, error);
    if (syscall === "mkdir") throw new PrivateMdiError("bad-usage", `${dirname(path)} is not a folder`);
  } finally {
    await rm(draft, { force: true }).catch(() => undefined);
  }
}

export const replaceFile = (path: string, contents: string | Uint8Array, mode = 0o644): Promise<void> =>
  place(path, contents, mode, rename);

/** Leaves a file that is already there as it is. */
export const createFile = (path: string, contents: string, mode = 0o644): Promise<void> =>
  place(path, contents, mode, link);
