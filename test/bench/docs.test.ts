import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { writeDocs } from "../../bench/docs.ts";
import { asText, targetTable } from "../../bench/report.ts";
import { readResults, saveResults } from "../../bench/results.ts";
import { scratchFolder } from "../support/rig.ts";

const folder = scratchFolder();
const machine = { processor: "abacus", cores: 1, memoryBytes: 1, system: "", load: 0, date: "", yardstickMs: 1 };
const run = (sections) => ({ version: 1, machine, sections });
const profile = (network, ms) => ({ network, parts: { "Some part": ms }, yardstickMs: 1, load: 0 });

test("sections that were run alone merge, and rewrite only their own tables in the docs", () => {
  const file = join(folder, "results.json");
  saveResults(file, run({ profile: [profile("vgg16", 111), profile("resnet32", 222)] }));
  saveResults(file, run({ profile: [profile("resnet32", 333)], start: [{ ms: 11_000, yardstickMs: 1, load: 0 }] }));
  cpSync(fileURLToPath(new URL("../../docs", import.meta.url)), folder, { recursive: true });
  const page = (name) => readFileSync(join(folder, name), "utf8");
  const limits = page("limits.md");

  expect(writeDocs(folder, readResults(file))).toContain("burst");
  expect(page("benchmarks.md")).toMatch(/\| Some part \| +333 ms \| +111 ms \|/);
  expect(asText(targetTable(readResults(file)))).toMatch(/npm start.*at most 10 s.*11 s.*missed/);
  expect(page("limits.md")).toBe(limits);
});
