// Rewrites the figures in the manual: each table between `<!-- bench ID -->` and `<!-- /bench -->`, and each chart that
// a page shows. A table or a chart that no page asks for is not written.
import { globSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { asMarkdown, chartsOf, machineTable, tablesOf } from "./report.ts";
import type { Results } from "./results.ts";
import { summariesOf } from "./summaries.ts";

const MARKED = /(<!-- bench ([\w-]+) -->\n)[\s\S]*?(<!-- \/bench -->)/g;

/** `root` holds README.md and docs/. Gives the ids of the tables that it had no results for, and left as they were. */
export function writeDocs(root: string, results: Results): string[] {
  const tables = [machineTable(results), ...summariesOf(results), ...tablesOf(results)];
  const unmeasured = new Set<string>();
  const pages = globSync(["README.md", "docs/*.md"], { cwd: root }).map((name) => {
    const text = readFileSync(join(root, name), "utf8").replace(MARKED, (old, open, id, close) => {
      const table = tables.find((each) => each.id === id);
      if (!table) unmeasured.add(id);
      return table ? `${open}\n${asMarkdown(table)}\n\n${close}` : old;
    });
    writeFileSync(join(root, name), text);
    return text;
  });
  mkdirSync(join(root, "docs/images"), { recursive: true });
  for (const [name, svg] of chartsOf(results)) {
    if (pages.some((text) => text.includes(`images/${name})`))) writeFileSync(join(root, "docs/images", name), svg);
  }
  return [...unmeasured];
}
