// Rewrites the figures in the docs: each table between `<!-- bench ID -->` and `<!-- /bench -->`, and the charts.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { asMarkdown, chartsOf, machineTable, tablesOf } from "./report.ts";
import type { Results } from "./results.ts";

const PAGES = ["benchmarks.md", "limits.md", "operations.md"];
const MARKED = /(<!-- bench ([\w-]+) -->\n)[\s\S]*?(<!-- \/bench -->)/g;

/** Gives the ids of the tables that it had no results for, and left as they were. */
export function writeDocs(folder: string, results: Results): string[] {
  const tables = [machineTable(results), ...tablesOf(results)];
  const unmeasured: string[] = [];
  for (const page of PAGES.map((name) => join(folder, name))) {
    const text = readFileSync(page, "utf8").replace(MARKED, (old, open, id, close) => {
      const table = tables.find((each) => each.id === id);
      if (!table) unmeasured.push(id);
      return table ? `${open}\n${asMarkdown(table)}\n\n${close}` : old;
    });
    writeFileSync(page, text);
  }
  mkdirSync(join(folder, "images"), { recursive: true });
  for (const [name, svg] of chartsOf(results)) writeFileSync(join(folder, "images", name), svg);
  return unmeasured;
}
