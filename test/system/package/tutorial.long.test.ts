import { spawnSync } from "node:child_process";
import { mkdirSync, symlinkSync } from "node:fs";
import { delimiter, join } from "node:path";
import { describe, expect, test } from "vitest";
import { scratchFolder } from "../../support/rig.ts";
import { CHECKOUT, USER_ENV } from "./installed.ts";
import { cloneCheckout, follow, readPage, sectionOf } from "./reader.ts";

const PYTHON = "/usr/bin/python3";
const MODULES = ["torch", "onnx", "sklearn", "cryptography", "ensurepip", "wheel"];
const FIND_MODULES = "import importlib.util as u, sys; sys.exit(not all(map(u.find_spec, sys.argv[1:])))";
const hasTools =
  spawnSync(PYTHON, ["-c", FIND_MODULES, ...MODULES]).status === 0 && spawnSync("curl", ["--version"]).status === 0;

const scratch = scratchFolder();
const project = join(scratch, "tutorial");

// In CI a missing tool is a failure. The later tests use the project that the first one makes.
describe.skipIf(!hasTools && !process.env.CI)("a newcomer follows", () => {
  test("the tutorial", { timeout: 600_000 }, async () => {
    const clone = await cloneCheckout(scratch);
    // Stands in for `npm ci`, which the README's test runs.
    symlinkSync(join(CHECKOUT, "node_modules"), join(clone, "node_modules"));
    mkdirSync(join(scratch, "bin"));
    symlinkSync(PYTHON, join(scratch, "bin/python3"));
    const env = {
      PATH: join(scratch, "bin") + delimiter + USER_ENV.PATH,
      PIP_NO_INDEX: "1",
      npm_config_prefer_offline: "true",
      npm_config_audit: "false",
    };
    expect(await follow(readPage("docs/tutorial.md"), clone, env)).toContain("The same bits");
  });

  test("the README, with the changes that it gives for an installed package", async () => {
    const section = sectionOf(readPage("README.md"), "Keep the servers running")
      .replaceAll("npm run -s cli --", "npx privatemdi")
      .replaceAll("=examples", "=node_modules/privatemdi/examples");
    expect(await follow(section, project)).toMatch(/sandal.png: Sandal.*, in \d+ ms/s);
  });

  test("the deployment with two operators on one machine", async () => {
    const section = sectionOf(readPage("docs/deploy.md"), "Two operators on one machine");
    expect(await follow(section, project)).toContain("sneaker.png: Sneaker");
  });
});
