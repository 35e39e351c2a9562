import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { startJob } from "../../deploy/processes.ts";
import { scratchFolder } from "../../support/rig.ts";
import { CHECKOUT, commitCheckout, shellIn, USER_ENV } from "./installed.ts";

const scratch = scratchFolder();
const clone = join(scratch, "clone");

/** These two take minutes in full, so a part of each stands in. CI runs all the tests before this one. */
const shortened = (script) =>
  script.replace(/^npm test$/m, "npm test -- test/layout").replace(/^npm run bench$/m, "npm run bench -- start");

test("every command and snippet in the README works in a fresh clone", { timeout: 900_000 }, async () => {
  const repository = await commitCheckout(join(scratch, "repository.git"));
  await shellIn(scratch)("git", "clone", repository.replace("git+", ""), clone);
  const blocks = [...readFileSync(join(CHECKOUT, "README.md"), "utf8").matchAll(/^```(\w*)\n(.*?)^```/gms)];
  let printed = "";
  let exported = {};
  for (const [, language, code] of blocks) {
    const shell = shellIn(clone, exported);
    if (language === "js") {
      writeFileSync(join(clone, "snippet.js"), code);
      printed += await shell("node", "snippet.js");
    } else if (code.includes("-- dev")) {
      await startJob("bash", ["-c", code], { cwd: clone, env: USER_ENV }).printed(/Ctrl-C stops/);
    } else {
      expect(language).toBe("sh");
      // A failure before `&&` would not stop the shell.
      const script = `${shortened(code).replaceAll(" && ", "\n")}\necho "key=$PRIVATEMDI_API_KEY"`;
      printed += await shell("bash", "-ec", script);
      exported = { PRIVATEMDI_API_KEY: printed.match(/key=(\S*)\n$/)[1] };
    }
  }
  for (const sign of [
    /private: +Sneaker/,
    /private: +label 8/,
    /sandal.png: Sandal/,
    /, in \d+ ms/,
    /dry-run: exiting/,
  ]) {
    expect(printed).toMatch(sign);
  }
});
