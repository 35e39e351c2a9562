// From results to tables, targets and charts.
import { duration, rounded, size, table } from "../shared/base/format.ts";
import { NETWORKS } from "./networks.ts";
import type { Results } from "./results.ts";
import { columns, type Measured, type Section, type Table, type Target } from "./section.ts";
import { SECTIONS } from "./sections/index.ts";

const ORDER = Object.keys(NETWORKS);

/** A section's measurements, in the order of the networks. There are none if it has not been run. */
export function measurementsOf<Data extends object>({ sections }: Results, section: Section<Data>): Measured<Data>[] {
  const name = Object.keys(SECTIONS).find((each) => SECTIONS[each] === section) as string;
  const all = (sections[name] ?? []) as Measured<Data>[];
  return all.toSorted((a, b) => ORDER.indexOf(a.network) - ORDER.indexOf(b.network));
}

function measuredSections(results: Results): [Section, Measured<object>[]][] {
  return Object.values(SECTIONS)
    .map((section): [Section, Measured<object>[]] => [section, measurementsOf(results, section)])
    .filter(([, all]) => all.length > 0);
}

export const tablesOf = (results: Results): Table[] =>
  measuredSections(results).flatMap(([section, all]) => section.tables(all));

export const targetsOf = (results: Results): Target[] =>
  measuredSections(results).flatMap(([section, all]) => all.flatMap((one) => section.targets?.(one) ?? []));

export const chartsOf = (results: Results): [name: string, svg: string][] =>
  measuredSections(results).flatMap(([section, all]) => Object.entries(section.charts?.(all) ?? {}));

export function machineTable({ machine, sections }: Results): Table {
  // Sections that were run alone may have met other conditions.
  const span = (field: "load" | "yardstickMs", format: (value: number) => string): string => {
    const values = [machine, ...Object.values(sections).flat()].map((run) => run[field]);
    return [...new Set([Math.min(...values), Math.max(...values)].map(format))].join(" to ");
  };
  const rows = columns([machine], {
    Processor: ({ cores, processor }) => `${cores} × ${processor}`,
    Memory: ({ memoryBytes }) => size(memoryBytes),
    System: ({ system, hasCpuClock }) => system + (hasCpuClock ? "" : " (wall time stands in for CPU time)"),
    Date: ({ date }) => date,
    "Load before": () => span("load", (load) => rounded(load, 2)),
    Yardstick: () => span("yardstickMs", duration),
  });
  return { id: "machine", title: "Machine", rows, textColumns: 4 };
}

export function targetTable(results: Results): Table {
  const rows = columns(targetsOf(results), {
    Target: ({ what }) => what,
    Goal: ({ goal }) => goal,
    Measured: ({ measured }) => measured,
    Result: ({ met }) => (met ? "met" : "missed"),
  });
  return { id: "targets", title: "Targets", rows, textColumns: 4 };
}

type Grid = Pick<Table, "rows" | "textColumns">;

const alignment = ({ rows, textColumns = 1 }: Grid): string[] => rows[0].map((_, k) => (k < textColumns ? "l" : "r"));

export const asText = (each: Table): string => `${each.title}\n\n${table(each.rows, alignment(each).join(""))}\n`;

/** Laid out as Biome would, so that rewritten docs pass the lint. */
export function asMarkdown(each: Grid): string {
  const rows = each.rows.map((row) => row.map((cell) => cell.replaceAll("|", "\\|")));
  const widths = rows[0].map((_, k) => Math.max(3, ...rows.map((row) => row[k].length)));
  const onLeft = alignment(each).map((side) => side === "l");
  const rule = widths.map((width, k) => (onLeft[k] ? "" : ":").padStart(width, "-"));
  const padded = (cell: string, k: number): string => cell[onLeft[k] ? "padEnd" : "padStart"](widths[k]);
  return [rows[0], rule, ...rows.slice(1)].map((row) => `| ${row.map(padded).join(" | ")} |`).join("\n");
}
