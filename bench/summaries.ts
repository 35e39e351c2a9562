// Compact tables for the docs. Most draw on several sections, each of which prints more than is shown here.
import { duration, size } from "../shared/base/format.ts";
import type { EngineName } from "../shared/model/settings.ts";
import { CLOUDFLARE, type LimitName } from "../shared/plan/limits.ts";
import { GAUGES, highest } from "./harness/worst.ts";
import { PEERS } from "./peers.ts";
import { measurementsOf } from "./report.ts";
import type { Results } from "./results.ts";
import { columns, type Table } from "./section.ts";
import { limits, sharesLimits } from "./sections/limits.ts";
import { clientBytes, networks, shares } from "./sections/networks.ts";
import { pictures } from "./sections/pictures.ts";
import { rounds } from "./sections/rounds.ts";
import { trafficOf } from "./trace.ts";
import type { Phases } from "./trial.ts";

type Timed = { network: string; ms: Phases<number> };

const PHASE_COLUMNS = {
  Network: ({ network }: Timed) => network,
  Stock: ({ ms }: Timed) => duration(ms.stock),
  Prepare: ({ ms }: Timed) => duration(ms.prepare),
  Online: ({ ms }: Timed) => duration(ms.online),
};

const timesOn = (results: Results, engine: EngineName) =>
  measurementsOf(results, { garbled: networks, shares }[engine]);

const picturesOf = (results: Results) =>
  Object.entries(pictures).flatMap(([network, section]) =>
    measurementsOf(results, section).map((one) => ({ ...one, network })),
  );

const engineRows = (results: Results, engine: EngineName): string[][] =>
  columns(timesOn(results, engine), {
    ...PHASE_COLUMNS,
    "Client's bytes": (one) => size(clientBytes(one)),
    "Online bytes": ({ bytes }) => size(trafficOf(bytes.online, () => true)),
    Stored: ({ storedBytes }) => size(storedBytes),
  });

const pictureRows = (results: Results): string[][] =>
  columns(picturesOf(results), {
    ...PHASE_COLUMNS,
    "Client's bytes": (one) => size(one.clientBytes),
    Memory: ({ worst }) => size(worst.memoryBytes.value),
  });

/** One of these networks' figures on one engine, or a blank. */
const cell =
  (all: Timed[], of: (ms: Phases<number>) => number) =>
  (name: string): string =>
    all.flatMap(({ network, ms }) => (network === name ? [duration(of(ms))] : [])).join();

function headlineRows(results: Results): string[][] {
  const [garbled, onShares] = [timesOn(results, "garbled"), timesOn(results, "shares")];
  if (garbled.length === 0 || onShares.length === 0) return [];
  return columns(["minionn-mnist", "resnet32", "vgg16"], {
    Network: (name) => name,
    "`garbled`, ahead": cell(garbled, (ms) => ms.stock + ms.prepare),
    "`garbled`, online": cell(garbled, (ms) => ms.online),
    "`shares`, ahead": cell(onShares, (ms) => ms.stock + ms.prepare),
    "`shares`, online": cell(onShares, (ms) => ms.online),
  });
}

function peerRows(results: Results): string[][] {
  const [garbled, onShares] = [timesOn(results, "garbled"), timesOn(results, "shares")];
  if (garbled.length === 0 || onShares.length === 0) return [];
  const ours = [...onShares, ...picturesOf(results)];
  const compared = ours.map(({ network }) => network).filter((name) => Object.values(PEERS).some((peer) => peer[name]));
  return columns(compared, {
    Network: (name) => name,
    "`garbled`": cell(garbled, (ms) => ms.online),
    "`shares`": cell(ours, (ms) => ms.online),
    ...Object.fromEntries(
      Object.entries(PEERS).map(([peer, figures]) => [peer, (name: string) => figures[name] ?? ""]),
    ),
  });
}

const tableOneRows = (results: Results): string[][] =>
  columns(measurementsOf(results, rounds)[0]?.rows.filter(({ paperBytes }) => paperBytes) ?? [], {
    Link: ({ title }) => title,
    "Table I": ({ paperBytes = 0 }) => size(paperBytes),
    "`three-party`": ({ ours }) => size(ours["three-party"].bytes),
    "`extension`": ({ ours }) => size(ours.extension.bytes),
  });

/** The limits that a model comes anywhere near. */
const NEAR: Record<string, LimitName> = {
  Memory: "memoryBytes",
  CPU: "cpuMs",
  Subrequests: "subrequests",
  "Call depth": "depth",
  "SQLite row": "rowBytes",
  "Start-up": "startupMs",
};

function limitRows(results: Results): string[][] {
  const row = (title: string, value: (name: LimitName) => number): string[] => [
    title,
    ...Object.values(NEAR).map((name) => GAUGES[name].format(value(name))),
  ];
  const seen = Object.entries({ "`garbled`": limits, "`shares`": sharesLimits }).flatMap(([title, section]) => {
    const all = measurementsOf(results, section);
    return all.length > 0 ? [row(title, (name) => highest(all.map(({ worst }) => worst[name])).value)] : [];
  });
  return seen.length > 0 ? [["", ...Object.keys(NEAR)], ...seen, row("Allowed", (name) => CLOUDFLARE[name])] : [];
}

/** Those for which there are results. */
export function summariesOf(results: Results): Omit<Table, "title">[] {
  const all = {
    headline: headlineRows(results),
    garbled: engineRows(results, "garbled"),
    shares: engineRows(results, "shares"),
    pictures: pictureRows(results),
    peers: peerRows(results),
    "table-one": tableOneRows(results),
    "near-limits": limitRows(results),
  };
  return Object.entries(all).flatMap(([id, rows]) => (rows.length > 1 ? [{ id, rows }] : []));
}
