// A build is the package as a user has it. The checks reach it only through its command and its exports, so they suit
// any release, wherever that keeps its source.
import { cpSync, globSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join, relative } from "node:path";
import { startJob } from "../../deploy/processes.ts";
import { CHECKOUT, shellIn, USER_ENV } from "../package/installed.ts";

const PACKAGE_FILES = ["package.json", "bin", "dist", "docs/openapi"];
const NOT_SOURCE = /^(\.|(node_modules|dist|deployment|test)$)/;

/** A developer's own settings must not turn these commands on a real deployment or wallet. */
const OWN_SETTINGS = Object.keys(USER_ENV).filter((name) => name.startsWith("PRIVATEMDI_"));
const ENV = { ...Object.fromEntries(OWN_SETTINGS.map((name) => [name, undefined])), NO_COLOR: "1" };

export function packaged(source, folder) {
  for (const path of PACKAGE_FILES) cpSync(join(source, path), join(folder, path), { recursive: true });
  symlinkSync(join(source, "node_modules"), join(folder, "node_modules"));
  const command = join(folder, "bin/privatemdi.js");
  return {
    folder,
    /** Node loads these itself, apart from the modules of the test runner and of other builds. */
    load: createRequire(join(folder, "package.json")),
    /** Gives a function that runs a command in `cwd`, and gives its standard output if it succeeds. */
    cliIn:
      (cwd, env = {}) =>
      (...args) =>
        shellIn(cwd, { ...ENV, ...env })(process.execPath, command, ...args),
    startIn: (cwd, ...args) => startJob(process.execPath, [command, ...args], { cwd, env: { ...USER_ENV, ...ENV } }),
  };
}

/** Builds in a copy, since the checkout's own dist/ may be out of date or in use. */
export async function buildCheckout(folder) {
  cpSync(CHECKOUT, folder, { recursive: true, filter: (path) => !NOT_SOURCE.test(relative(CHECKOUT, path)) });
  symlinkSync(join(CHECKOUT, "node_modules"), join(folder, "node_modules"));
  await shellIn(folder)("npm", "run", "build:dist");
}

/** Makes each `[pattern, replacement]` throughout, so that the build agrees with itself and only not with the past. */
export function packagedWith(edits, source, folder) {
  const build = packaged(source, folder);
  const files = globSync(["dist/**/*.js", "docs/openapi/*.json"], { cwd: folder }).map((path) => join(folder, path));
  for (const [pattern, replacement] of edits) {
    const changes = files.flatMap((file) => {
      const text = readFileSync(file, "utf8");
      const edited = text.replaceAll(pattern, replacement);
      return edited === text ? [] : [[file, edited]];
    });
    if (changes.length === 0) throw new Error(`nothing in the build matches ${pattern}`);
    for (const [file, edited] of changes) writeFileSync(file, edited);
  }
  return build;
}
