// What the end-to-end tests share.
import { execFile } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll } from "vitest";
import { connect } from "../../client/index.ts";
import { tinyModels } from "../compiler/tiny-models.ts";

export const CLI = fileURLToPath(new URL("../../bin/privatemdi.js", import.meta.url));

/** Runs the command line to its end. `rows` is its standard output, read as one JSON object per line. */
export function cli(args, { input, env, ...options } = {}) {
  return new Promise((resolve) => {
    const settings = { ...options, env: { ...process.env, ...env }, maxBuffer: 2 ** 26 };
    const child = execFile(process.execPath, [CLI, ...args.map(String)], settings, (error, stdout, stderr) => {
      const rows = () =>
        stdout
          .trim()
          .split("\n")
          .map((line) => JSON.parse(line));
      resolve({ status: error ? error.code : 0, stdout, stderr, rows });
    });
    child.stdin.end(input);
  });
}

/** A folder that goes when the file's tests end. Call it at the top level. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "privatemdi-"));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** One of the tiny models, compiled, with `inputs` that it accepts. */
export function tinyModel(name) {
  const { compile, calibration } = tinyModels().find((model) => model.name === name);
  return { ...compile(), inputs: calibration };
}

export const clientOf = (network, model, options = {}) =>
  connect({ url: network.url, apiKey: network.apiKey, model, ...options });

/** Publishes a model, fills its stock, and connects to it. */
export async function published(network, name, model, settings = {}, options = {}) {
  await network.owner.publish(name, model, { stock: 1, ...settings });
  await network.stock();
  return clientOf(network, name, options);
}
