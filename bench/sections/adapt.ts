// AR-MDI at work: one of two clusters becomes three times slower.
import { startNetwork } from "../../local/network.ts";
import { rounded } from "../../shared/base/format.ts";
import { slowingProxy } from "../harness/links.ts";
import { routeOf } from "../harness/routes.ts";
import { benchModel } from "../models.ts";
import { atLeast, atMost, columns, type Section, times } from "../section.ts";
import { stack } from "../shapes.ts";
import { repeated } from "../statistics.ts";
import { openTrial, type Trial, withNetwork } from "../trial.ts";

const SLOWDOWN = 3;
const ROUNDS = 3;
const INPUTS_PER_ROUND = 10;
/** With more, a stream this short would pass through each cluster in one bunch, and the two would hardly overlap. */
const IN_FLIGHT = 3;

interface Round {
  /** How many the slow cluster has. */
  stages: number;
  perSecond: number;
}

interface Adaptation {
  stages: number;
  healthy: Round;
  /** After no stocking round that knows of the slowdown, after one, and so on. */
  slowed: Round[];
  fixed: Round;
}

async function refilled(trial: Trial): Promise<Trial> {
  await trial.stock();
  await trial.prepare(INPUTS_PER_ROUND);
  return trial;
}

async function round(trial: Trial): Promise<Round> {
  const { results, ms } = await trial.stream(INPUTS_PER_ROUND, IN_FLIGHT);
  const { from = 0, to = 0 } = results[0].clusters.find(({ name }) => name === "c2") ?? {};
  return { stages: to - from, perSecond: (1000 * results.length) / ms };
}

async function measure(): Promise<Adaptation> {
  const model = benchModel(stack(15, 8, 16));
  let slowdown = 1;
  const proxy = await slowingProxy((what) => (routeOf("garbler", what)?.route.phase === "online" ? slowdown : 1));
  const starting = startNetwork({ advertise: (id, url) => (id === "c2-garbler" ? proxy.url : url) });
  return withNetwork(starting, async (network) => {
    proxy.target.port = network.layout.members["c2-garbler"].port;
    const trial = await openTrial(network, model, { stock: INPUTS_PER_ROUND });
    const healthy = await round(await refilled(trial));
    slowdown = SLOWDOWN;
    const slowed = await repeated(ROUNDS, async () => round(await refilled(trial)));
    // The two streams that are compared run back to back.
    await refilled(trial);
    const even = await refilled(await openTrial(network, model, { stock: INPUTS_PER_ROUND, split: "fixed" }));
    slowed.push(await round(trial));
    const fixed = await round(even);
    return { stages: model.program.stages.length, healthy, slowed, fixed };
  }).finally(proxy.close);
}

export const adapt: Section<Adaptation> = {
  summary: "one cluster made three times slower: how the plan moves, and throughput against a fixed split",
  measure,
  targets({ slowed, fixed }) {
    const moved = slowed.findIndex(({ stages }) => stages < slowed[0].stages);
    const count = (rounds: number): string => (rounds > ROUNDS ? `over ${ROUNDS}` : String(rounds));
    return [
      atMost("a slow cluster: stocking rounds until the plan moves", moved < 0 ? ROUNDS + 1 : moved, ROUNDS, count),
      atLeast(
        "a slow cluster: throughput against the even split",
        slowed[ROUNDS].perSecond / fixed.perSecond,
        1.5,
        times,
      ),
    ];
  },
  tables([{ stages, healthy, slowed, fixed }]) {
    const rounds = [
      { title: "Both clusters healthy", ...healthy },
      ...slowed.map((each, k) => ({ title: k ? `Stocking round ${k}` : "One is slowed", ...each })),
      { title: "The same with the even split", ...fixed },
    ];
    const rows = columns(rounds, {
      "": ({ title }) => title,
      "Stages on that cluster": (each) => `${each.stages} of ${stages}`,
      "Inferences a second": ({ perSecond }) => rounded(perSecond),
    });
    return [{ id: "adapt", title: `One of two clusters ${SLOWDOWN} times slower`, rows }];
  },
};
