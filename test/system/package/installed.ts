// An empty project of a user's, under the system's Node in place of the checkout's.
import { execFile } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { NO_CALLS_HOME } from "../../../deploy/wrangler.ts";

export const CHECKOUT = fileURLToPath(new URL("../../..", import.meta.url));

const OF_THIS_RUN = /^(npm_(?!config_)|npm_config_local_prefix$|NODE$|NODE_ENV$|INIT_CWD$|VITEST)/;
export const USER_ENV = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !OF_THIS_RUN.test(name))),
  ...NO_CALLS_HOME,
  PATH: process.env.PATH.split(delimiter)
    .filter((folder) => !folder.includes("node_modules"))
    .join(delimiter),
};

/** Gives a function that runs a program in `cwd`, and gives its standard output if it succeeds. */
export const shellIn =
  (cwd, env = {}) =>
  async (program, ...args) => {
    const options = { cwd, env: { ...USER_ENV, ...env }, maxBuffer: 2 ** 26 };
    try {
      return (await promisify(execFile)(program, args.map(String), options)).stdout;
    } catch (error) {
      error.message += error.stdout;
      throw error;
    }
  };

export async function install(folder, source) {
  mkdirSync(folder);
  writeFileSync(join(folder, "package.json"), '{ "private": true, "type": "module" }');
  await shellIn(folder)("npm", "install", "--no-audit", "--no-fund", "--prefer-offline", source);
}

/** Gives the URL of a new repository that holds the checkout's files as they are now, committed or not. */
export async function commitCheckout(folder) {
  const shell = shellIn(CHECKOUT);
  const git = (...args) => shell("git", `--git-dir=${folder}`, `--work-tree=${CHECKOUT}`, ...args);
  await shell("git", "init", "--bare", folder);
  await git("add", "--all");
  await git("-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "--no-gpg-sign", "-m", "Snapshot");
  return `git+file://${folder}`;
}
