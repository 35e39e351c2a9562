// The primitives alone, inside workerd.
import { fileURLToPath } from "node:url";
import type { V4MiniflareOptions, V4WorkerOptions } from "miniflare";
import { bundleWorker } from "../../deploy/bundle.ts";
import { startHost } from "../../local/host.ts";
import { freePort, localUrl } from "../../local/layout.ts";
import { rounded, size } from "../../shared/base/format.ts";
import { atLeast, columns, type Section, times } from "../section.ts";
import { median, repeated } from "../statistics.ts";
import { withNetwork } from "../trial.ts";

const SAMPLE_MS = 120;

/** Units a second, by task. */
type Rates = { rates: Record<string, number> };

async function startWorker(peer = ""): Promise<{ url: string; stop(): Promise<void> }> {
  const bundle = await bundleWorker(fileURLToPath(new URL("../kernels-worker.ts", import.meta.url)));
  const port = await freePort();
  const adjust = (options: V4MiniflareOptions): V4MiniflareOptions => {
    const [worker] = (options as { workers: V4WorkerOptions[] }).workers;
    return { ...options, workers: [{ ...worker, r2Buckets: ["TABLES"] }] };
  };
  const host = await startHost([{ id: "kernels", role: "compute", port, bundle, variables: { PEER: peer } }], {
    adjust,
  });
  return { url: localUrl(port), stop: () => host.dispose() };
}

async function rateOf(url: string): Promise<number> {
  const run = async (count: number): Promise<{ ms: number; rate: number }> => {
    const start = performance.now();
    const units: number = await (await fetch(`${url}/${count}`)).json();
    const ms = performance.now() - start;
    return { ms, rate: (1000 * units) / ms };
  };
  await run(1);
  let count = 1;
  while ((await run(count)).ms < SAMPLE_MS) count *= 2;
  return median(await repeated(5, async () => (await run(count)).rate));
}

function measureRates(tasks: string[]): Promise<Rates> {
  return withNetwork(startWorker(), (far) =>
    withNetwork(startWorker(far.url), async ({ url }) => {
      const rates: Rates["rates"] = {};
      for (const task of tasks) rates[task] = await rateOf(`${url}/${task}`);
      return { rates };
    }),
  );
}

const CASES = ["adders", "relu"].flatMap((circuit) =>
  (["garble", "evaluate"] as const).map((side) => ({ circuit, side, task: `${circuit}-${side}` })),
);
/** AND gates in 1.64 yardsticks, which is a second on the machine where emp-tool was timed. */
const GOALS = { garble: 22e6, evaluate: 40e6 };

const millions = (count: number): string => `${rounded(count / 1e6)} M`;
const speedUp = ({ rates }: Rates, task: string): number => rates[`${task}-native`] / rates[`${task}-noble`];

export const kernels: Section<Rates> = {
  summary: "garbling and evaluation inside workerd, against the same circuits on @noble/ciphers",
  measure: () => measureRates(CASES.flatMap(({ task }) => [`${task}-native`, `${task}-noble`])),
  tables: ([one]) => [
    {
      id: "kernels",
      title: "AND gates a second, on one core",
      textColumns: 2,
      rows: columns(CASES, {
        Circuit: ({ circuit }) => (circuit === "relu" ? "ReLU with its output shares" : "32-bit adders"),
        Side: ({ side }) => side,
        "AES from WebCrypto": ({ task }) => millions(one.rates[`${task}-native`]),
        "AES from @noble/ciphers": ({ task }) => millions(one.rates[`${task}-noble`]),
        Ratio: ({ task }) => times(speedUp(one, task)),
      }),
    },
  ],
  targets: (one) =>
    CASES.filter(({ circuit }) => circuit === "adders").flatMap(({ side, task }) => [
      atLeast(
        `${side}: AND gates in 1.64 yardsticks`,
        (one.rates[`${task}-native`] * 1.64 * one.yardstickMs) / 1000,
        GOALS[side],
        millions,
      ),
      atLeast(`${side}: against @noble/ciphers`, speedUp(one, task), 8, times),
    ]),
};

const bytesPerSecond = (rate: number): string => `${size(rate)}/s`;

const FLOOR: Record<string, [title: string, format: (rate: number) => string]> = {
  aes: ["AES-128, 64 KiB a call", bytesPerSecond],
  matrix: ["Matrix kernel, multiply-adds", (rate) => `${rounded(rate / 1e9)} G/s`],
  write: ["Local R2, writing a table", bytesPerSecond],
  read: ["Local R2, reading a table", bytesPerSecond],
  link: ["Worker to Worker, 2 MiB a request", bytesPerSecond],
  exchange: ["Worker to Worker, an empty exchange", (rate) => `${rounded(1000 / rate)} ms`],
};

export const floor: Section<Rates> = {
  summary: "raw AES, the matrix kernel, R2 and link transfers, one at a time",
  measure: () => measureRates(Object.keys(FLOOR)),
  tables: ([{ rates }]) => [
    {
      id: "floor",
      title: "The floor",
      rows: [
        ["Primitive", "Measured"],
        ...Object.entries(FLOOR).map(([task, [title, format]]) => [title, format(rates[task])]),
      ],
    },
  ],
};
