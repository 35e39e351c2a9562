#!/usr/bin/env node
// Starts the command line, under a newer Node if this one is too old for Miniflare and wrangler.
import { spawn } from "node:child_process";
import { existsSync } from "node:fs";
import nodeModule from "node:module";
import { constants } from "node:os";
import { fileURLToPath } from "node:url";
import { isNewEnough, newerNode } from "./newer-node.js";

nodeModule.enableCompileCache?.();

// Only a checkout has the source.
const source = new URL("../cli/main.ts", import.meta.url);
const main = existsSync(source) ? source : new URL("../dist/cli/main.js", import.meta.url);

// npm starts us through a shell, which dies of a SIGTERM without passing it on.
if (/^['"]?(node bin\/)?privatemdi\b[^&]*$/.test(process.env.npm_lifecycle_script ?? "")) {
  const shell = process.ppid;
  setInterval(() => process.ppid === shell || process.kill(process.pid, "SIGTERM"), 250).unref();
}

if (isNewEnough(process.versions.node)) await import(main.href);
else {
  const child = spawn(newerNode(), [fileURLToPath(main), ...process.argv.slice(2)], { stdio: "inherit" });
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => child.kill(signal));
  child.on("exit", (status, signal) => process.exit(status ?? 128 + constants.signals[signal]));
}
