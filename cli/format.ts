export * from "../shared/base/format.ts";

/** Columns two spaces apart. `align` has an `l` or an `r` for each, and missing ones are `l`. */
export function table(rows: string[][], align = ""): string {
  const width = (column: number): number => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  const widths = rows[0].map((_, column) => width(column));
  const padded = (cell: string, k: number): string => cell[align[k] === "r" ? "padStart" : "padEnd"](widths[k]);
  return rows.map((row) => row.map(padded).join("  ").trimEnd()).join("\n");
}
