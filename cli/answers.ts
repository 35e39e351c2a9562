// How answers and their costs are printed.
import { relative } from "node:path";
import type { Result } from "../client/online.ts";
import type { Sample } from "../inputs/samples.ts";
import { duration, printable, quote, rounded, size, table } from "../shared/base/format.ts";
import type { Answer } from "../shared/model/encoding.ts";
import { namingOf, type OutputMeaning } from "../shared/model/outputs.ts";
import { linksIn, PHASES } from "../shared/wire/traffic.ts";
import { note, print } from "./terminal.ts";

const SHOWN_OUTPUTS = 12;
const CLIPPED = "clipped: a layer saturated, so this may be wrong";

export interface Costs {
  ms: Partial<Record<(typeof PHASES)[number], number>>;
  bytes: Result["bytes"];
}

type Named = Answer & { name?: string };

export function printJson(index: number, { output, outputs, label, name, clipped }: Named, costs?: Costs): void {
  const ms =
    costs &&
    Object.fromEntries(Object.entries(costs.ms).map(([phase, ms]) => [phase, Number(ms.toFixed(ms < 1 ? 3 : 1))]));
  print(
    JSON.stringify({
      index,
      output,
      outputs,
      label: label < 0 ? undefined : label,
      name,
      clipped,
      ms,
      bytes: costs?.bytes,
    }),
  );
}

function describeValues(values: (number | string)[]): string {
  const shown = values
    .slice(0, SHOWN_OUTPUTS)
    .map((value) => (typeof value === "string" ? quote(value) : rounded(value, 5)));
  return `[${shown.join(", ")}${values.length > SHOWN_OUTPUTS ? `, and ${values.length - SHOWN_OUTPUTS} more` : ""}]`;
}

/** The class, if the model chooses one, and then its outputs. Several are named. */
export function describeAnswer({ output, outputs, label, name, clipped }: Named, meaning: OutputMeaning): string {
  const { parts, labels } = namingOf(meaning);
  const called = name === undefined ? `label ${label}` : `${name} (label ${label})`;
  const shown = parts.length > 1 || labels.length > 1 || labels.some(({ of }) => of === undefined);
  const names = [...labels.slice(1), ...parts].flatMap((each) => each.name ?? []);
  const values = shown
    ? names.map((each) => `${printable(each)} ${describeValues(outputs[each] ?? [])}`)
    : [describeValues(output)];
  return [...(labels.length > 0 ? [called] : []), ...values, ...(clipped ? [CLIPPED] : [])].join("  ");
}

export interface Turn {
  index: number;
  source: string;
}

/** Gives each accepted sample in turn, for its answer to be printed, and prints the refused ones on the way. */
export function* inTurn(samples: Sample[], json?: boolean): Generator<Turn, undefined> {
  for (const [index, { source, refusal }] of samples.entries()) {
    if (!refusal) yield { index, source: shortSource(source) };
    else {
      process.exitCode = 2;
      if (json) print(JSON.stringify({ index, error: refusal.message }));
      else note(`error: ${refusal.message}`);
    }
  }
}

function shortSource(source: string): string {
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
