// The phases over slower links.

import type { Transport } from "../../client/calls.ts";
import { workerBundles } from "../../deploy/bundle.ts";
import { type Network, startNetwork } from "../../local/network.ts";
import { duration } from "../../shared/base/format.ts";
import { ENGINE_NAMES, type EngineName } from "../../shared/model/settings.ts";
import { PHASES } from "../../shared/wire/traffic.ts";
import { type Line, type Relay, sharedLine } from "../harness/links.ts";
import { wrapped } from "../harness/wrap.ts";
import { modelOf } from "../models.ts";
import type { NetworkName } from "../networks.ts";
import { columns, type Section } from "../section.ts";
import { median, repeated } from "../statistics.ts";
import { openTrial, type Phases, warmUp, withNetwork } from "../trial.ts";

const EDGE = ["c1", "c2"].flatMap((cluster) =>
  ["garbler", "evaluator", "compute1"].map((role) => `${cluster}-${role}`),
);

interface Setting {
  title: string;
  client?: Line;
  edge?: Line;
  engine?: EngineName;
  slowWrites?: boolean;
}

const SETTINGS: Setting[] = [
  { title: "Client: 50 ms, 20 Mbit/s", client: { roundTripMs: 50, bitsPerSecond: 20e6 } },
  { title: "Edge: proxies with no delay", edge: { roundTripMs: 0 } },
  { title: "Edge: 2 ms", edge: { roundTripMs: 2 } },
];

/** As a third party measured between Durable Objects in one data centre. */
const PRODUCTION = ENGINE_NAMES.map((engine) => ({
  title: engine,
  engine,
  edge: { roundTripMs: 8 },
  slowWrites: true,
}));

async function proxiesOn(line: Line | undefined, ids: string[]): Promise<Map<string, Relay>> {
  const open = line && sharedLine(line);
  return new Map(open && (await Promise.all(ids.map(async (id) => [id, await open()] as const))));
}

/** Sends the client's requests over its own line if it has one, and otherwise straight to each role. */
function clientTransport({ layout }: Network, own: Map<string, Relay>, edge: Map<string, Relay>): Transport {
  const ids = Object.keys(layout.members);
  const portOf = (id: string, proxies: Map<string, Relay>): string => {
    const proxy = proxies.get(id);
    return proxy ? new URL(proxy.url).port : String(layout.members[id].port);
  };
  return {
    fetch(advertised, init) {
      const url = new URL(advertised);
      url.port = portOf(ids.find((id) => portOf(id, edge) === url.port) as string, own);
      return fetch(url, init);
    },
  };
}

async function timesOver(name: NetworkName, lines: Setting, count: number): Promise<Phases<number>> {
  const [own, edge] = [await proxiesOn(lines.client, ["cloud", ...EDGE]), await proxiesOn(lines.edge, EDGE)];
  const proxies = [...own, ...edge];
  const bundles = await wrapped(await workerBundles(), "durable.ts", lines.slowWrites ? ["garbler", "evaluator"] : []);
  try {
    return await withNetwork(
      startNetwork({ bundles, advertise: (id, url) => edge.get(id)?.url ?? url }),
      async (network) => {
        for (const [id, { target }] of proxies) target.port = network.layout.members[id].port;
        await warmUp(network, lines.engine);
        const trial = await openTrial(
          network,
          modelOf(name),
          { engine: lines.engine },
          clientTransport(network, own, edge),
        );
        const runs = await repeated(count, trial.once);
        const [stock, prepare, online] = PHASES.map((phase) => median(runs.map(({ ms }) => ms[phase])));
        return { stock, prepare, online };
      },
    );
  } finally {
    for (const [, proxy] of proxies) proxy.close();
  }
}

type Row = Phases<number> & { title: string };

function section(
  id: string,
  title: string,
  heading: string,
  settings: Setting[],
  runsOf: (name: NetworkName) => number,
): Pick<Section<{ rows: Row[] }>, "measure" | "tables"> {
  return {
    async measure(name) {
      const rows: Row[] = [];
      for (const lines of settings) rows.push({ title: lines.title, ...(await timesOver(name, lines, runsOf(name))) });
      return { rows };
    },
    tables(all) {
      const rows = columns(
        all.flatMap(({ network, rows }) => rows.map((row) => ({ ...row, network }))),
        {
          Network: ({ network }) => network,
          [heading]: ({ title }) => title,
          Stock: ({ stock }) => duration(stock),
          Prepare: ({ prepare }) => duration(prepare),
          Online: ({ online }) => duration(online),
        },
      );
      return [{ id, title, textColumns: 2, rows }];
    },
  };
}

export const links: Section<{ rows: Row[] }> = {
  summary: "a slow client link (50 ms, 20 Mbit/s), and 2 ms between edge roles",
  networks: ["minionn-mnist", "minionn-cifar"],
  ...section("links", "Over slower links", "Links", SETTINGS, (name) => (name.startsWith("minionn-mnist") ? 5 : 1)),
};

export const production: Section<{ rows: Row[] }> = {
  summary: "each engine with 8 ms round trips between edge roles, and 12 ms durable writes",
  networks: ["resnet32"],
  ...section("production", "With the delays of production", "Engine", PRODUCTION, () => 3),
};
