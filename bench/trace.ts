// One inference under the probes, phase by phase.
import { total } from "../shared/base/counting.ts";
import type { Settings } from "../shared/model/settings.ts";
import type { Traffic } from "../shared/wire/traffic.ts";
import { type Match, routeOf } from "./harness/routes.ts";
import { type Observation, startWatched, type WatchedNetwork } from "./harness/watch.ts";
import { type BenchModel, modelOf } from "./models.ts";
import { isLarge, type NetworkName } from "./networks.ts";
import { openTrial, type Phases, warmUp, withNetwork } from "./trial.ts";

export interface Trace {
  seen: Phases<Observation[]> & { publish: Observation[] };
  ms: Phases<number> & { publish: number };
  bytes: Phases<Traffic>;
}

/** With several `rounds`, the phases are those of the last, which pushes no weight shares. */
export async function trace(
  network: WatchedNetwork,
  model: BenchModel,
  settings: Partial<Settings> = {},
  rounds = 1,
): Promise<Trace> {
  await network.observe();
  const start = performance.now();
  const trial = await openTrial(network, model, settings);
  const publishMs = performance.now() - start;
  const publish = await network.observe();
  for (let round = 1; round < rounds; round++) await trial.once();
  await network.observe();
  const stockMs = await trial.stock();
  const stock = await network.observe();
  await trial.prepare();
  const prepare = await network.observe();
  const { ms, bytes } = await trial.infer();
  const online = await network.observe();
  return { seen: { publish, stock, prepare, online }, ms: { publish: publishMs, stock: stockMs, ...ms }, bytes };
}

const traces: Partial<Record<NetworkName, Promise<Trace>>> = {};

/** On one warm cluster. Several sections draw on it; for a large network `limits` does too, so memory is sampled. */
export function traceOf(name: NetworkName): Promise<Trace> {
  traces[name] ??= withNetwork(startWatched({ memory: isLarge(name), clusters: 1 }), async (network) => {
    await warmUp(network);
    return trace(network, modelOf(name), {}, name.startsWith("minionn-mnist") ? 4 : 1);
  });
  return traces[name];
}

export type Call = Observation["invocations"][number] & Match & Pick<Observation, "role">;

/** The requests and frames that crossed a link, in the order in which they came. */
export function callsIn(observations: Observation[]): Call[] {
  const calls = observations.flatMap(({ role, invocations }) =>
    invocations.flatMap((each) => {
      const match = each.inObject && !each.framed ? undefined : routeOf(role, each.what);
      return match ? [{ ...each, ...match, role }] : [];
    }),
  );
  return calls.sort((a, b) => a.start - b.start);
}

/** Each stage's online milliseconds: from the first call that names it to the first that names a later one. */
export function stageTimes({ seen }: Trace, stages: number): number[] {
  const calls = callsIn(seen.online).filter(({ route }) => route.phase === "online");
  const startOf = (stage: number): number =>
    stage === 0 ? calls[0].start : (calls.find(({ params }) => Number(params.stage) >= stage)?.start ?? calls[0].end);
  return Array.from({ length: stages }, (_, stage) => startOf(stage + 1) - startOf(stage));
}

export const trafficOf = (traffic: Traffic, between: (link: string) => boolean): number =>
  total(Object.entries(traffic).map(([link, bytes]) => (between(link) ? bytes : 0)));
