#!/usr/bin/env node
// Starts the command line, under a newer Node if this one is too old for Miniflare and wrangler.
import { spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { constants } from "node:os";
import { fileURLToPath } from "node:url";
import { isNewEnough, newerNode } from "./newer-node.js";

// Only a checkout has the source.
const source = new URL("../cli/main.ts", import.meta.url);
const main = existsSync(source) ? source : new URL("../dist/cli/main.js", import.meta.url);

if (isNewEnough(process.versions.node)) await import(main.href);
else {
  const child = spawn(newerNode(), [fileURLToPath(main), ...process.argv.slice(2)], { stdio: "inherit" });
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => child.kill(signal));
  child.on("exit", (status, signal) => process.exit(status ?? 128 + constants.signals[signal]));
}
