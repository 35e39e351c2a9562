import { randomUUID } from "node:crypto";
import { mkdir, open, readdir, readFile, rename, stat, unlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { messageOf, PrivateMdiError } from "../shared/base/errors.ts";
import type { Wallet } from "./wallet.ts";

const WINDOWS = process.platform === "win32";

/**
 * A wallet with a file per entry. The folder is made on the first write, readable only by its owner; outside Windows,
 * one that others can write to is refused with `bad-usage`. Deleting a file is atomic, so processes can share the
 * wallet without a lock.
 */
export function fileWallet(folder: string): Wallet {
  /** Gives `missing` where the file or the folder is not there. */
  async function attempt<T>(missing: T, work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (cause) {
      if ((cause as NodeJS.ErrnoException).code === "ENOENT") return missing;
      throw new PrivateMdiError("bad-usage", `the wallet ${folder} cannot be used: ${messageOf(cause)}`, { cause });
    }
  }

  async function checkPrivate(): Promise<void> {
    const status = await stat(folder);
    if (!status.isDirectory()) throw new Error("it is a file, and a wallet is a folder");
    if (!WINDOWS && status.mode & 0o022) throw new Error("others can write to it; run chmod 700 on it");
  }

  return {
    names: () =>
      attempt([], async () => {
        await checkPrivate();
        return readdir(folder);
      }),

    read: (name) => attempt(undefined, async () => new Uint8Array(await readFile(join(folder, name)))),

    async write(name, value) {
      const written = await attempt(false, async () => {
        await mkdir(folder, { recursive: true, mode: 0o700 });
        await checkPrivate();
        const partial = join(folder, `.partial-${randomUUID()}`);
        await writeFile(partial, value, { mode: 0o600, flush: true });
        await rename(partial, join(folder, name));
        return true;
      });
      if (!written) throw new PrivateMdiError("bad-usage", `the wallet ${folder} cannot be written`);
    },

    remove: (name) =>
      attempt(false, async () => {
        await unlink(join(folder, name));
        // Flush the folder, so that a crash cannot undo the deletion and revive a spent ticket. Windows has no such
        // call.
        if (!WINDOWS) {
          const handle = await open(folder);
          await handle.sync().finally(() => handle.close());
        }
        return true;
      }),
  };
}
