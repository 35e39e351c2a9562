// The worst value that was seen against each of Cloudflare's limits.
import { total } from "../../shared/base/counting.ts";
import { duration, grouped, size } from "../../shared/base/format.ts";
import { CLOUDFLARE, type LimitName, OUR_CEILING } from "../../shared/plan/limits.ts";
import type { Size } from "./records.ts";
import { routeOf } from "./routes.ts";
import type { Observation } from "./watch.ts";

interface Reading {
  value: number;
  where: string;
}
export type Worst = Record<LimitName, Reading>;

interface Gauge {
  title: string;
  format(value: number): string;
  read(isolate: Observation): Reading[];
}

const perIsolate =
  (read: (isolate: Observation) => number): Gauge["read"] =>
  (isolate) => [{ value: read(isolate), where: isolate.role }];

const perInvocation =
  (read: (invocation: Observation["invocations"][number]) => number): Gauge["read"] =>
  ({ role, invocations }) =>
    invocations.map((each) => ({ value: read(each), where: `${role} ${routeOf(role, each.what)?.name ?? each.what}` }));

const largest = (title: string, kind: Size): Gauge => ({
  title,
  format: size,
  read: perInvocation((each) => each.largest[kind] ?? 0),
});

const calls = (title: string, prefix: string): Gauge => ({
  title,
  format: grouped,
  read: perInvocation(({ subrequests }) =>
    total(Object.entries(subrequests).map(([kind, count]) => (kind.startsWith(prefix) ? count : 0))),
  ),
});

/** Wasm memory never shrinks, so its last size stands for every moment. */
export const memoryOf = ({ heapBytes, wasmBytes }: Observation): number => heapBytes + wasmBytes;

export const GAUGES: Record<LimitName, Gauge> = {
  memoryBytes: { title: "Memory per isolate", format: size, read: perIsolate(memoryOf) },
  cpuMs: { title: "CPU per invocation, at most", format: duration, read: perInvocation((each) => each.cpuMs) },
  subrequests: calls("Subrequests per invocation", ""),
  kvOperations: calls("KV operations per invocation", "KvNamespace"),
  depth: { title: "Call depth", format: grouped, read: perInvocation((each) => each.depth) },
  requestBytes: largest("Request body", "requestBytes"),
  rpcBytes: largest("RPC message", "rpcBytes"),
  queueMessageBytes: largest("Queue message", "queueMessageBytes"),
  kvValueBytes: largest("KV value", "kvValueBytes"),
  rowBytes: largest("SQLite row", "rowBytes"),
  writesPerSecond: {
    title: "Writes per key and second",
    format: grouped,
    read: perInvocation((each) => each.writesPerSecond),
  },
  bundleBytes: { title: "Bundle", format: size, read: perIsolate((each) => each.bundleBytes) },
  gzippedBytes: { title: "Bundle, gzipped", format: size, read: perIsolate((each) => each.gzippedBytes) },
  startupMs: { title: "Start-up, at most", format: duration, read: perIsolate((each) => each.startupMs) },
};

export const LIMIT_NAMES = Object.keys(GAUGES) as LimitName[];

export const ceilingOf = (name: LimitName): number => ({ ...CLOUDFLARE, ...OUR_CEILING })[name];

export const highest = (readings: Reading[]): Reading =>
  readings.reduce((worst, each) => (each.value > worst.value ? each : worst), { value: 0, where: "" });

export function worstOf(observations: Observation[]): Worst {
  return Object.fromEntries(
    LIMIT_NAMES.map((name) => [name, highest(observations.flatMap(GAUGES[name].read))]),
  ) as Worst;
}

export const broken = (worst: Worst): LimitName[] =>
  LIMIT_NAMES.filter((name) => !(worst[name].value <= ceilingOf(name)));
