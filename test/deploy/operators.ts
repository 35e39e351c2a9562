// Runs an operator's commands in this process, which saves starting Node for each.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import { vi } from "vitest";
import { addDeploy } from "../../cli/commands/deploy.ts";
import { addDev } from "../../cli/commands/dev.ts";
import { addInit } from "../../cli/commands/init.ts";
import { addKeys } from "../../cli/commands/keys.ts";
import { addRoster } from "../../cli/commands/roster.ts";
import { addStatus } from "../../cli/commands/status.ts";

/** Gives all that the command printed. */
export async function command(...args) {
  const program = new Command().exitOverride();
  for (const add of [addInit, addRoster, addKeys, addDeploy, addDev, addStatus]) add(program);
  const output = [];
  const record = (text) => output.push(text) > 0;
  const spies = [process.stdout, process.stderr].map((stream) => vi.spyOn(stream, "write").mockImplementation(record));
  try {
    await program.parseAsync(args.map(String), { from: "user" });
    return output.join("");
  } finally {
    for (const spy of spies) spy.mockRestore();
    process.exitCode = undefined;
  }
}

export const operatorAt = (dir) => ({
  dir,
  run: (...args) => command(...args, "--dir", dir),
  rosterFile: join(dir, "roster.json"),
  entryFile: (id) => join(dir, id, `${id}.entry.json`),
  text: (...path) => readFileSync(join(dir, ...path), "utf8"),
  json: (...path) => JSON.parse(readFileSync(join(dir, ...path), "utf8")),
});
