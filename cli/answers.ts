// How answers and their costs are printed.
import { relative } from "node:path";
import type { Result } from "../client/online.ts";
import { duration, rounded, size, table } from "../shared/base/format.ts";
import type { Answer } from "../shared/model/encoding.ts";
import { linksIn, PHASES } from "../shared/wire/traffic.ts";
import { print } from "./terminal.ts";

const SHOWN_OUTPUTS = 12;

export interface Costs {
  ms: Partial<Record<(typeof PHASES)[number], number>>;
  bytes: Result["bytes"];
}

type Named = Answer & { name?: string };

export function printJson(index: number, { output, outputs, label, name }: Named, costs?: Costs): void {
  const ms = costs && Object.fromEntries(Object.entries(costs.ms).map(([phase, ms]) => [phase, Number(ms.toFixed(1))]));
  print(
    JSON.stringify({ index, output, outputs, label: label < 0 ? undefined : label, name, ms, bytes: costs?.bytes }),
  );
}

export function describeAnswer({ output, label, name }: Named): string {
  const shown = output.slice(0, SHOWN_OUTPUTS).map((value) => rounded(value, 5));
  const scores = `[${shown.join(", ")}${output.length > SHOWN_OUTPUTS ? `, and ${output.length - SHOWN_OUTPUTS} more` : ""}]`;
  const called = name === undefined ? `label ${label}` : `${name} (label ${label})`;
  if (output.length > 1) return `${called}  ${scores}`;
  return output[0] === label && name !== undefined ? called : scores;
}

export function shortSource(source: string): string {
  const near = relative("", source);
  return near.length < source.length ? near : source;
}

/** The time of each phase, and the bytes on each link. */
export function costTable({ ms, bytes }: Costs): string {
  const links = linksIn(bytes);
  const row = (title: string, value: (phase: (typeof PHASES)[number]) => number | undefined, show = size): string[] => [
    title,
    ...PHASES.map(value).map((amount) => (amount === undefined ? "-" : show(amount))),
  ];
  const traffic = links.map((link) => row(link.replace(">", " > "), (phase) => bytes[phase][link]));
  return table([["", ...PHASES], row("time", (phase) => ms[phase], duration), ...traffic], "lrrr");
}
