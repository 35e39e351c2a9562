// A section of the benchmark. Measuring gives plain data, from which the terminal's report and the docs are both made.
import { rounded } from "../shared/base/format.ts";
import type { NetworkName } from "./networks.ts";

export interface Table {
  /** A page of the docs that wants this table asks for it by this name. */
  id: string;
  title: string;
  /** The first is the heading. */
  rows: string[][];
  /** How many columns on the left hold text; the rest hold figures. 1 unless given. */
  textColumns?: number;
}

export interface Target {
  what: string;
  measured: string;
  goal: string;
  met: boolean;
}

/** One measurement, with the yardstick and the load of the run that made it. */
export type Measured<Data> = Data & { network: NetworkName; yardstickMs: number; load: number };

export interface Section<Data extends object = object> {
  summary: string;
  /** A section with these is measured once for each. */
  networks?: NetworkName[];
  /** Why it cannot be measured here, if so. */
  skipped?: string;
  /** It is too slow to be part of the whole benchmark. */
  onlyIfNamed?: true;
  measure(network: NetworkName, runs?: number): Promise<Data>;
  tables(all: Measured<Data>[]): Table[];
  targets?(one: Measured<Data>): Target[];
  /** SVG text by file name. */
  charts?(all: Measured<Data>[]): Record<string, string>;
}

type Format = (value: number) => string;

export function atMost(what: string, value: number, most: number, format: Format): Target {
  return { what, measured: format(value), goal: `at most ${format(most)}`, met: value <= most };
}

export function atLeast(what: string, value: number, least: number, format: Format): Target {
  return { what, measured: format(value), goal: `at least ${format(least)}`, met: value >= least };
}

export const times: Format = (ratio) => `${rounded(ratio)}×`;
export const yardsticks: Format = (count) => `${rounded(count)} yardsticks`;

/** A table's rows, from a title and a way to fill each column. */
export function columns<T>(items: T[], cells: Record<string, (item: T) => string>): string[][] {
  return [Object.keys(cells), ...items.map((item) => Object.values(cells).map((cell) => cell(item)))];
}

export const transposed = (rows: string[][]): string[][] => rows[0].map((_, k) => rows.map((row) => row[k]));
