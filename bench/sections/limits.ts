// The worst value against each of Cloudflare's limits, with the harness on.

import { range, total } from "../../shared/base/counting.ts";
import { duration, grouped, size } from "../../shared/base/format.ts";
import { weightCount } from "../../shared/model/conv.ts";
import { stageSizes } from "../../shared/model/program.ts";
import type { EngineName } from "../../shared/model/settings.ts";
import { CLOUDFLARE } from "../../shared/plan/limits.ts";
import { ROLES, type Role } from "../../shared/wire/roster.ts";
import { PHASES } from "../../shared/wire/traffic.ts";
import { type Observation, startWatched } from "../harness/watch.ts";
import { broken, ceilingOf, GAUGES, highest, LIMIT_NAMES, memoryOf, type Worst, worstOf } from "../harness/worst.ts";
import { type BenchModel, benchModel, modelOf } from "../models.ts";
import { isLarge, NETWORKS, type NetworkName } from "../networks.ts";
import { atMost, columns, type Measured, type Section, type Target, times } from "../section.ts";
import { hundredMegabytes, stack } from "../shapes.ts";
import { type Trace, trace, traceOf } from "../trace.ts";
import { openTrial, warmUp, withNetwork } from "../trial.ts";

export interface Load {
  worst: Worst;
  memory: Record<Role, number>;
}

function loadOf(observations: Observation[]): Load {
  const peak = (role: Role): number => Math.max(...observations.filter((each) => each.role === role).map(memoryOf));
  return {
    worst: worstOf(observations),
    memory: Object.fromEntries(ROLES.map((role) => [role, peak(role)])) as Load["memory"],
  };
}

export const tracedLoad = ({ seen, ms }: Trace): Load & Pick<Trace, "ms"> => ({
  ...loadOf(Object.values(seen).flat()),
  ms,
});

/** One cluster has the most to do, since it runs every stage. */
function watchOnce(model: BenchModel, clusters = 1, engine?: EngineName): Promise<Load & Pick<Trace, "ms">> {
  return withNetwork(startWatched({ memory: true, clusters }), async (network) => {
    await warmUp(network);
    return tracedLoad(await trace(network, model, { engine }));
  });
}

export function withinLimits(what: string, { worst }: Load): Target {
  const over = broken(worst).map((name) => `${GAUGES[name].title}: ${GAUGES[name].format(worst[name].value)}`);
  const margins = `${size(worst.memoryBytes.value)}, CPU ${duration(worst.cpuMs.value)}`;
  return { what: `${what}: limits`, goal: "all held", measured: over.join("; ") || margins, met: over.length === 0 };
}

export const MEMORY_COLUMNS = Object.fromEntries(
  ROLES.map((role) => [`Memory, ${role}`, ({ memory }: Load) => size(memory[role])]),
);
export const TIME_COLUMNS = Object.fromEntries(
  PHASES.map((phase) => [phase[0].toUpperCase() + phase.slice(1), ({ ms }: Pick<Trace, "ms">) => duration(ms[phase])]),
);

const perNetwork = (all: Measured<Load>[]): string[][] =>
  columns(all, {
    Network: ({ network }) => network,
    ...MEMORY_COLUMNS,
    "CPU, at most": ({ worst }) => duration(worst.cpuMs.value),
    Subrequests: ({ worst }) => grouped(worst.subrequests.value),
  });

export const sharesLimits: Section<Load> = {
  summary: "memory, CPU and subrequests on the shares engine",
  networks: ["minionn-mnist", "resnet32", "alexnet", "vgg16"],
  measure: (name) => watchOnce(modelOf(name), 1, "shares"),
  targets: (one) => [withinLimits(`${one.network} on shares`, one)],
  tables: (all) => [{ id: "shares-limits", title: "By network, on shares", rows: perNetwork(all) }],
};

export const limits: Section<Load> = {
  summary: "the worst value seen against each of Cloudflare's limits",
  networks: Object.keys(NETWORKS) as NetworkName[],
  // The smallest networks take a second cluster, whose calls go one level deeper.
  measure: (name) =>
    isLarge(name) ? traceOf(name).then(tracedLoad) : watchOnce(modelOf(name), name.startsWith("minionn-mnist") ? 2 : 1),
  targets: (one) => [withinLimits(one.network, one)],
  tables(all) {
    const worst = LIMIT_NAMES.map((name) => {
      const readings = all.map(({ network, worst }) => ({ ...worst[name], where: `${worst[name].where}, ${network}` }));
      return { name, ...GAUGES[name], ...highest(readings) };
    });
    const rows = columns(worst, {
      Limit: ({ title }) => title,
      Where: ({ where }) => where,
      "Worst seen": ({ format, value }) => format(value),
      "Our ceiling": ({ format, name }) => format(ceilingOf(name)),
      Cloudflare: ({ format, name }) => format(CLOUDFLARE[name]),
    });
    return [
      { id: "limits", title: "The worst against each limit", rows, textColumns: 2 },
      { id: "limits-by-network", title: "By network", rows: perNetwork(all) },
    ];
  },
};

const BURST = 8;

export const burst: Section<Load & { answers: number; retries: number; ms: number }> = {
  summary: "eight tickets prepared at once, then eight requests at once, with the harness on",
  networks: ["resnet32"],
  measure: (name) =>
    withNetwork(startWatched({ memory: true }), async (network) => {
      const trial = await openTrial(network, modelOf(name), { stock: BURST });
      await trial.stock();
      await Promise.all(range(0, BURST).map(() => trial.prepare()));
      const offline = await network.observe();
      const { results, ms } = await trial.stream(BURST);
      const online = await network.observe();
      const refusals = online
        .flatMap(({ invocations }) => invocations)
        .filter((each) => each.depth === 1 && each.retryAfter);
      return { ...loadOf([...offline, ...online]), answers: results.length, retries: refusals.length, ms };
    }),
  targets: (one) => [withinLimits(`${one.network}, ${BURST} at once`, one)],
  tables: (all) => [
    {
      id: "burst",
      title: `${BURST} requests at once`,
      rows: columns(all, {
        Network: ({ network }) => network,
        "Right answers": ({ answers }) => String(answers),
        "Told to retry": ({ retries }) => String(retries),
        "Online, for all": ({ ms }) => duration(ms),
        ...MEMORY_COLUMNS,
      }),
    },
  ],
};

type Sized = Load & Pick<Trace, "ms"> & { activations: number };

export const growth: Section<{ sizes: Sized[] }> = {
  summary: "time and memory at ten times the activations",
  async measure() {
    const sizes: Sized[] = [];
    for (const width of [40, 400]) {
      const model = benchModel(stack(8, 32, width));
      const activations = total(stageSizes(model.program).map(({ lanes }) => lanes));
      sizes.push({ ...(await watchOnce(model)), activations });
    }
    return { sizes };
  },
  targets({ sizes: [small, large] }) {
    const ratio = (of: (each: Sized) => number): number => of(large) / of(small);
    return [
      atMost(
        "ten times the activations: time of all phases",
        ratio(({ ms }) => ms.stock + ms.prepare + ms.online),
        12,
        times,
      ),
      atMost(
        "ten times the activations: peak memory",
        ratio(({ worst }) => worst.memoryBytes.value),
        1.1,
        times,
      ),
    ];
  },
  tables: ([{ sizes }]) => [
    {
      id: "growth",
      title: "Ten times the activations",
      rows: columns(sizes, {
        Activations: ({ activations }) => grouped(activations),
        ...TIME_COLUMNS,
        ...MEMORY_COLUMNS,
      }),
    },
  ],
};

export const large: Section<Load & Pick<Trace, "ms"> & { weightBytes: number }> = {
  summary: "publishing and running a model of 100 MB",
  async measure() {
    const model = benchModel(hundredMegabytes());
    const weights = total(model.program.stages.map(({ linear }) => (linear ? weightCount(linear.conv) : 0)));
    return { ...(await watchOnce(model)), weightBytes: 4 * weights };
  },
  targets: (one) => [withinLimits("a 100 MB model", one)],
  tables: (all) => [
    {
      id: "large",
      title: "A model of 100 MB",
      rows: columns(all, {
        Weights: ({ weightBytes }) => size(weightBytes),
        Publish: ({ ms }) => duration(ms.publish),
        ...TIME_COLUMNS,
        ...MEMORY_COLUMNS,
      }),
    },
  ],
};
