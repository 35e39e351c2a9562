import { cpSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { writeDocs } from "../../bench/docs.ts";
import { asText, targetTable } from "../../bench/report.ts";
import { readResults, saveResults } from "../../bench/results.ts";
import { scratchFolder } from "../support/rig.ts";

const [folder, root] = [scratchFolder(), scratchFolder()];
const machine = { processor: "abacus", cores: 1, memoryBytes: 1, system: "", load: 0, date: "", yardstickMs: 1 };
const run = (sections) => ({ version: 1, machine, sections });
const conditions = { yardstickMs: 1, load: 0 };
const timed = (network, online) => ({
  ...conditions,
  network,
  ms: { stock: 1, prepare: 2, online },
  bytes: { stock: {}, prepare: { "client>cloud": 4000 }, online: { "garbler>evaluator": 5000 } },
  ...{ runs: 1, streamedMs: 1, clearMs: 1, activations: 1, storedBytes: 6000 },
});

const page = (name) => readFileSync(join(folder, "docs", name), "utf8").replace(/ +/g, " ");
const copyDocs = () =>
  cpSync(fileURLToPath(new URL("../../docs", import.meta.url)), join(folder, "docs"), { recursive: true });

test("sections that were run alone merge, and rewrite only their own tables in the docs", () => {
  const file = join(folder, "results.json");
  saveResults(file, run({ networks: [timed("vgg16", 111), timed("resnet32", 222)] }));
  saveResults(file, run({ networks: [timed("resnet32", 333)], start: [{ ...conditions, ms: 11_000 }] }));
  copyDocs();
  const limits = page("limits.md");

  expect(writeDocs(folder, readResults(file))).toEqual(expect.arrayContaining(["shares", "peers", "near-limits"]));
  expect(page("benchmarks.md")).toContain("| resnet32 | 1 ms | 2 ms | 333 ms | 4 kB | 5 kB | 6 kB |\n| vgg16 |");
  expect(asText(targetTable(readResults(file)))).toMatch(/npm start.*at most 10 s.*11 s.*missed/);
  expect(page("limits.md")).toBe(limits);
});

test("the comparison with other systems follows both engines' results", () => {
  copyDocs();
  writeDocs(folder, run({ networks: [timed("vgg16", 444)], shares: [timed("vgg16", 55)] }));
  expect(page("benchmarks.md")).toContain("| vgg16 | 444 ms | 55 ms | 3.63 s | 4.47–4.59 s, 162 MB |");
});

test("a table or a chart is written only where a page asks for it", () => {
  const modelled = { work: [2, 1], parameters: [2, 2] };
  const results = run({
    profile: [{ ...conditions, network: "vgg16", parts: { "Some part": 111 } }],
    clusters: [{ ...conditions, network: "vgg16", modelled, points: [] }],
  });
  const [readme, chart] = [join(root, "README.md"), join(root, "docs/images/clusters.svg")];
  writeFileSync(readme, "No figures.\n");
  expect(writeDocs(root, results)).toEqual([]);
  expect([readFileSync(readme, "utf8"), existsSync(chart)]).toEqual(["No figures.\n", false]);

  writeFileSync(readme, "![](docs/images/clusters.svg)\n\n<!-- bench profile -->\n<!-- /bench -->\n");
  writeDocs(root, results);
  expect(readFileSync(readme, "utf8")).toContain("| Some part | 111 ms |");
  expect(readFileSync(chart, "utf8")).toContain("<polyline");
});
