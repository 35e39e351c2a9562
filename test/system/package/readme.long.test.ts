import { expect, test } from "vitest";
import { scratchFolder } from "../../support/rig.ts";
import { cloneCheckout, follow, readPage } from "./reader.ts";

const scratch = scratchFolder();

/** These two take minutes in full, so a part of each stands in. CI runs all the tests before this one. */
const shortened = (page) =>
  page.replace(/^npm test$/m, "npm test -- test/layout").replace(/^npm run bench$/m, "npm run bench -- start");

test("every command and snippet in the README works in a fresh clone", { timeout: 900_000 }, async () => {
  const printed = await follow(shortened(readPage("README.md")), await cloneCheckout(scratch));
  for (const sign of [/private: +Sneaker/, /private: +label 8/, /sandal.png: Sandal/, /, in \d+ ms/]) {
    expect(printed).toMatch(sign);
  }
});
