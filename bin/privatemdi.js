#!/usr/bin/env node
// Starts the command line, under a newer Node if this one is too old for Miniflare and wrangler.
import { spawn } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import nodeModule from "node:module";
import { constants } from "node:os";
import { fileURLToPath } from "node:url";
import { isNewEnough, newerNode } from "./newer-node.js";

nodeModule.enableCompileCache?.();

// Only a checkout has the source.
const source = new URL("../cli/main.ts", import.meta.url);
const main = existsSync(source) ? source : new URL("../dist/cli/main.js", import.meta.url);

/** The parent of a process that is a shell, where the system tells. */
function parentOfShell(pid) {
  try {
    return readFileSync(`/proc/${pid}/stat`, "utf8").match(/^\d+ \((?:ba|da)?sh\) . (\d+)/)?.[1];
  } catch {
    return undefined;
  }
}

/** Ends this process once `lineage` changes, as it does when one of those that started it is killed. */
function follow(lineage) {
  const first = lineage();
  setInterval(() => lineage() === first || process.kill(process.pid, "SIGTERM"), 250).unref();
}

const launcher = process.env.PRIVATEMDI_LAUNCHER;
delete process.env.PRIVATEMDI_LAUNCHER;
if (launcher) {
  if (Number(launcher) !== process.ppid) process.exit(1);
  follow(() => process.ppid);
} else if (/^['"]?(node bin\/)?privatemdi\b[^&]*$/.test(process.env.npm_lifecycle_script ?? "")) {
  // npm starts us through a shell, which dies of a SIGTERM without passing it on, and outlives an npm that is killed.
  follow(() => `${process.ppid} ${parentOfShell(process.ppid)}`);
}

if (launcher || isNewEnough(process.versions.node)) await import(main.href);
else {
  const env = { ...process.env, PRIVATEMDI_LAUNCHER: String(process.pid) };
  const child = spawn(newerNode(), [fileURLToPath(import.meta.url), ...process.argv.slice(2)], {
    stdio: "inherit",
    env,
  });
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => child.kill(signal));
  child.on("exit", (status, signal) => process.exit(status ?? 128 + constants.signals[signal]));
}
