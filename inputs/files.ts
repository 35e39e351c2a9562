// From the paths that a user typed to the bytes of each file.
import { createReadStream } from "node:fs";
import { readdir, realpath, stat } from "node:fs/promises";
import { join } from "node:path";
import { messageOf, PrivateMdiError } from "../shared/base/errors.ts";
import { LIMITS, MiB, named, printable, quoteList, refuse } from "./refusal.ts";

export const STANDARD_INPUT = "-";

export interface InputFile {
  path: string;
  /** The array that `FILE.npz:NAME` asks for. */
  member?: string;
}

/**
 * Includes formats that cannot be read, so that a folder with such photos is refused and does not quietly lose them.
 */
const INPUT_NAME = /\.(np[yz]|(nd)?jsonl?|[ct]sv|txt|png|jpe?g|jfif|gif|bmp|webp|tiff?|hei[cf]|avif)$/i;
const HIDDEN_NAME = /^(\.|~\$|__MACOSX$|thumbs\.db$|desktop\.ini$)/i;
const ABOUT_NAME = /^(readme|licen[cs]e)\b/i;
const NATURAL = new Intl.Collator("en", { numeric: true });

const CAUSES: Record<string, string> = {
  ENOENT: "there is no such file or folder",
  ENOTDIR: "there is no such file or folder",
  EACCES: "there is no permission to read it",
  EISDIR: "this is a folder, not a file",
};

export const displayName = (path: string): string => (path === STANDARD_INPUT ? "standard input" : printable(path));

/** Puts the file's name in front of whatever `work` refuses. */
export async function withFileName<T>(path: string, work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw named(displayName(path), error);
  }
}

/** The file itself, or a folder's files and subfolders in natural order: 2.png before 10.png. */
export async function filesAt(path: string, note: (text: string) => void): Promise<InputFile[]> {
  if (path === STANDARD_INPUT) return [{ path }];
  const selection = /^(.+\.npz):([^/\\]+)$/i.exec(path);
  if (selection) return [{ path: selection[1], member: selection[2] }];
  try {
    if (!(await stat(path)).isDirectory()) return [{ path }];
    const found = { files: [] as InputFile[], skipped: [] as string[], visited: new Set<string>() };
    await walk(path, found);
    if (found.skipped.length > 0) note(`${displayName(path)}: skipping ${quoteList(found.skipped)}`);
    if (found.files.length === 0) refuse("the folder holds no .npy, .npz, JSON, CSV, PNG or JPEG file");
    return found.files;
  } catch (error) {
    throw named(displayName(path), asRefusal(error));
  }
}

async function walk(folder: string, found: { files: InputFile[]; skipped: string[]; visited: Set<string> }) {
  const real = await realpath(folder);
  if (found.visited.has(real)) return;
  found.visited.add(real);
  const entries = (await readdir(folder, { withFileTypes: true })).filter(({ name }) => !HIDDEN_NAME.test(name));
  for (const entry of entries.sort((a, b) => NATURAL.compare(a.name, b.name))) {
    const path = join(folder, entry.name);
    const kind = entry.isSymbolicLink() ? await stat(path).catch(() => undefined) : entry;
    if (kind?.isDirectory()) await walk(path, found);
    else if (kind?.isFile() && INPUT_NAME.test(entry.name) && !ABOUT_NAME.test(entry.name)) found.files.push({ path });
    else found.skipped.push(entry.name);
    if (found.files.length > LIMITS.samples) refuse(`there are more than ${LIMITS.samples} files, which is the limit`);
  }
}

/** Reads as a stream, since a pipe has no size to check beforehand. */
export async function readBytes(path: string, limit = LIMITS.fileBytes): Promise<Uint8Array> {
  const checkSize = (size: number) => {
    if (size > limit) refuse(`this is over the limit of ${limit / MiB} MiB for one file`);
  };
  try {
    if (path !== STANDARD_INPUT) checkSize((await stat(path)).size);
    const chunks: Buffer[] = [];
    let size = 0;
    for await (const chunk of path === STANDARD_INPUT ? process.stdin : createReadStream(path)) {
      size += chunk.length;
      checkSize(size);
      chunks.push(chunk);
    }
    if (size === 0) refuse("it is empty");
    return Buffer.concat(chunks);
  } catch (error) {
    throw asRefusal(error);
  }
}

function asRefusal(error: unknown): PrivateMdiError {
  if (error instanceof PrivateMdiError) return error;
  const cause = CAUSES[(error as NodeJS.ErrnoException).code ?? ""] ?? printable(messageOf(error));
  return new PrivateMdiError("bad-input", cause, { cause: error });
}
