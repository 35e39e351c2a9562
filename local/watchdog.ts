// Miniflare ends its workerd when this process exits, but cannot when this process is killed. That workerd would keep
// its ports, and go on writing to a folder that is no longer locked.
import { type ChildProcess, spawn } from "node:child_process";
import { subscribe } from "node:diagnostics_channel";
import type { Socket } from "node:net";
import { basename } from "node:path";

let isWatching = false;

/** A shell waits on a pipe from this process. A line calls it off, and the pipe's end without one means our death. */
function watch(workerd: ChildProcess): void {
  const shell = spawn("/bin/sh", ["-c", `trap '' INT TERM HUP; read _ || kill -9 ${workerd.pid}`], {
    stdio: ["pipe", "ignore", "ignore"],
  });
  for (const emitter of [shell, shell.stdin]) emitter.on("error", () => undefined);
  shell.unref();
  (shell.stdin as Socket).unref();
  workerd.once("exit", () => shell.stdin.end("\n"));
}

/** Ties each workerd that this process starts to its life. Windows does so by itself. */
export function watchWorkerds(): void {
  if (isWatching || process.platform === "win32") return;
  isWatching = true;
  // Miniflare does not tell of the processes that it starts, and starts another after a crash.
  subscribe("child_process", (message) => {
    const child = (message as { process: ChildProcess }).process;
    child.once("spawn", () => basename(child.spawnfile) === "workerd" && watch(child));
  });
}
