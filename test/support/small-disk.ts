// A real file system that a test can fill: a tmpfs in a mount namespace of its own, reached through /proc.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** Needs Linux, with user namespaces allowed. */
export const canMountDisk = spawnSync("unshare", ["-rm", "mount", "-t", "tmpfs", "tmpfs", tmpdir()]).status === 0;

export async function smallDisk(megabytes) {
  const point = mkdtempSync(join(tmpdir(), "privatemdi-"));
  const script = `mount -t tmpfs -o size=${megabytes}m tmpfs "$0" && echo && read _`;
  const holder = spawn("unshare", ["-rm", "sh", "-c", script, point], { stdio: ["pipe", "pipe", "inherit"] });
  await once(holder.stdout, "data");
  const folder = `/proc/${holder.pid}/root${point}`;
  const filler = join(folder, "filler");
  return {
    folder,
    fill() {
      try {
        writeFileSync(filler, Buffer.alloc(megabytes * 2 ** 20));
      } catch (error) {
        if (error.code !== "ENOSPC") throw error;
      }
    },
    free: () => rmSync(filler),
    async remove() {
      holder.stdin.end();
      await once(holder, "exit");
      rmSync(point, { recursive: true });
    },
  };
}
