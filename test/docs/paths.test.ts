// The reference pages point into the source, and must follow it when files move.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";

const ROOT = join(import.meta.dirname, "../..");
const page = (name) => readFileSync(join(ROOT, "docs", name), "utf8");
const pathsIn = (text) =>
  [...text.matchAll(/`((?:shared|client|compiler|bench|test)\/[\w./-]*(?:\.ts|\/))`/g)].map(([, path]) => path);

test.each(["paper.md", "security.md", "encryption.md", "request.md", "contributing.md", "benchmarks.md"])(
  "each file and folder that %s names exists",
  (name) => {
    const paths = pathsIn(page(name));
    expect(paths).not.toEqual([]);
    expect(paths.filter((path) => !existsSync(join(ROOT, path)))).toEqual([]);
  },
);

test("paper.md has each numbered part of the paper, with its code and its test or the word that there is none", () => {
  const rows = page("paper.md")
    .split("\n")
    .filter((line) => line.startsWith("|"))
    .slice(2)
    .map((line) => line.split("|").slice(1, -1));
  const numbered = { Algorithm: "1 2 3 4", Figure: "1 2 3 4 5", Table: "I II III", Definition: "1", Theorem: "1" };
  const named = rows.flatMap(([part]) => part.match(/(Algorithm|Figure|Table|Definition|Theorem) \w+/g) ?? []);
  expect(new Set(named)).toEqual(
    new Set(Object.entries(numbered).flatMap(([kind, all]) => all.split(" ").map((number) => `${kind} ${number}`))),
  );
  const carriers = rows.flatMap(([, code, tests]) => [code, tests]);
  expect(carriers.filter((cell) => pathsIn(cell).length === 0 && !cell.startsWith(" none"))).toEqual([]);
});
