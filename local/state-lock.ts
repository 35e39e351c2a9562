// Two processes on one state folder could each spend the same slot. The lock is SQLite's own on a file, which the system
// takes back however its holder ends, so none is ever stale.
import { mkdir, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { messageOf, PrivateMdiError } from "../shared/base/errors.ts";

const SQLITE_BUSY = 5;

/** Keeps each lock from being collected, which would end it. */
const held = new Set<unknown>();

/** Gives a function that unlocks the folder. `what` names its user, for whoever tries next. */
export async function lockState(folder: string, what: string): Promise<() => void> {
  const { DatabaseSync } = await import("node:sqlite");
  const holderFile = join(folder, "lock.pid");
  let db: InstanceType<typeof DatabaseSync> | undefined;
  try {
    await mkdir(folder, { recursive: true, mode: 0o700 });
    db = new DatabaseSync(join(folder, "lock"));
    db.exec("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE");
  } catch (error) {
    db?.close();
    if (Reflect.get(error as Error, "errcode") !== SQLITE_BUSY) {
      throw new PrivateMdiError("bad-usage", `cannot lock ${folder}: ${messageOf(error)}`);
    }
    const holder = Number(await readFile(holderFile, "utf8").catch(() => ""));
    const as = holder ? `, as process ${holder}` : "";
    throw new PrivateMdiError("bad-usage", `${what} is already running on ${folder}${as}`);
  }
  held.add(db);
  await writeFile(holderFile, `${process.pid}\n`).catch(() => undefined);
  return () => void (held.delete(db) && db.close());
}
