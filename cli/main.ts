#!/usr/bin/env node
import { Command, CommanderError } from "commander";
import manifest from "../package.json" with { type: "json" };
import { hasCode, messageOf } from "../shared/base/errors.ts";
import { addClients } from "./commands/clients.ts";
import { addDeploy } from "./commands/deploy.ts";
import { addDev } from "./commands/dev.ts";
import { addInfer } from "./commands/infer.ts";
import { addInit } from "./commands/init.ts";
import { addInspect } from "./commands/inspect.ts";
import { addKeys } from "./commands/keys.ts";
import { addPage } from "./commands/page.ts";
import { addPublish } from "./commands/publish.ts";
import { addRoster } from "./commands/roster.ts";
import { addRun } from "./commands/run.ts";
import { addServe } from "./commands/serve.ts";
import { addSimulate } from "./commands/simulate.ts";
import { addStatus } from "./commands/status.ts";
import { examples } from "./options.ts";
import { note } from "./terminal.ts";

const program = new Command("privatemdi")
  .description("Private neural-network inference: the owner never sees the input, the client never sees the weights.")
  .version(manifest.version)
  .addHelpText("after", examples("run --example", "run model.onnx photo.png --calibration samples.npy", "help run"))
  .showHelpAfterError("(add --help for usage)")
  .exitOverride();
const commands = [
  addRun,
  addSimulate,
  addInspect,
  addDev,
  addInit,
  addRoster,
  addDeploy,
  addKeys,
  addPublish,
  addClients,
  addStatus,
  addInfer,
  addPage,
  addServe,
];
for (const add of commands) add(program);

// A reader such as `head` may leave early.
process.stdout.on("error", (error: NodeJS.ErrnoException) => process.exit(error.code === "EPIPE" ? 0 : 1));

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2;
  else {
    note(`error: ${messageOf(error)}`);
    process.exitCode = hasCode(error, "bad-usage", "bad-input", "bad-model", "over-limit") ? 2 : 1;
  }
}
