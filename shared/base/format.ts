// Numbers and tables as people read them, on a terminal or on the web page.
export const rounded = (value: number, digits = 3): string => String(Number(value.toPrecision(digits)));

export const counted = (count: number, noun: string): string => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;

export const grouped = (count: number): string => count.toLocaleString("en-US");

export const percent = (share: number): string => `${rounded(100 * share)}%`;

export function size(bytes: number): string {
  const power = Math.min(3, Math.max(0, Math.floor(Math.log10(bytes) / 3)));
  return `${rounded(bytes / 1000 ** power)} ${["B", "kB", "MB", "GB"][power]}`;
}

export function duration(ms: number): string {
  if (ms < 1000) return `${Math.round(ms)} ms`;
  if (ms < 120_000) return `${rounded(ms / 1000)} s`;
  return ms < 7_200_000 ? `${rounded(ms / 60_000, 2)} min` : `${rounded(ms / 3_600_000, 2)} h`;
}

/** Columns two spaces apart. `align` has an `l` or an `r` for each, and missing ones are `l`. */
export function table(rows: string[][], align = ""): string {
  const width = (column: number): number => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  const widths = rows[0].map((_, column) => width(column));
  const padded = (cell: string, k: number): string => cell[align[k] === "r" ? "padStart" : "padEnd"](widths[k]);
  return rows.map((row) => row.map(padded).join("  ").trimEnd()).join("\n");
}

/** Text from a file or a folder, with nothing left that a terminal would act on. */
export const printable = (text: string): string => text.replace(/\p{Cc}/gu, "?");

export const quote = (text: string): string => `"${printable(text.length > 40 ? `${text.slice(0, 40)}…` : text)}"`;

export function quoteList(texts: readonly string[]): string {
  return texts.slice(0, 8).map(quote).join(", ") + (texts.length > 8 ? ` and ${texts.length - 8} more` : "");
}
