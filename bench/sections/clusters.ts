// Time against the number of clusters, under both rules for splitting a model.
//
// A pipeline takes an input each time that its slowest cluster has finished one. Two cores cannot run eight clusters
// at once, but a lone request has the machine to itself in each cluster in turn, so that cluster's time can be measured.
import { startNetwork } from "../../local/network.ts";
import type { Span } from "../../shared/base/counting.ts";
import { range, total } from "../../shared/base/counting.ts";
import { duration, percent } from "../../shared/base/format.ts";
import { nextPlan } from "../../shared/plan/plan.ts";
import { COLOURS, drawChart, type Series } from "../chart.ts";
import { modelOf } from "../models.ts";
import { isLarge, type NetworkName } from "../networks.ts";
import { columns, type Measured, type Section, times } from "../section.ts";
import { timed } from "../statistics.ts";
import { stageTimes, traceOf } from "../trace.ts";
import { openTrial, prepareWarmUp, withNetwork } from "../trial.ts";

const COUNTS = range(1, 9);
type Rule = "work" | "parameters";

interface Point {
  clusters: number;
  rule: Rule;
  /** Of the slowest cluster. */
  measuredMs: number;
  modelledMs: number;
  offlineMs: number;
}

interface Scaling {
  /** The slowest cluster's milliseconds, for each of COUNTS. */
  modelled: Record<Rule, number[]>;
  points: Point[];
}

/** The largest networks are only modelled, from their one run on one cluster. */
function measuredPoints(name: NetworkName): [clusters: number, rule: Rule][] {
  if (isLarge(name)) return [];
  return [[4, "work"], name === "resnet32" ? [4, "parameters"] : [2, "work"]];
}

async function measure(name: NetworkName): Promise<Scaling> {
  const model = modelOf(name);
  const alone = await traceOf(name);
  const stageMs = stageTimes(alone, model.program.stages.length);
  const slowest = (legs: Span[]): number => Math.max(...legs.map(({ from, to }) => total(stageMs.slice(from, to))));
  const curve = (rule: Rule): number[] =>
    COUNTS.map((count) => {
      const equals = range(0, count).map((k) => ({ name: `c${k + 1}`, speed: 1 }));
      return slowest(nextPlan(model.program, { ot: "extension", split: rule }, equals).legs);
    });
  const { stock, prepare } = alone.ms;
  const points: Point[] = [
    { clusters: 1, rule: "work", measuredMs: total(stageMs), modelledMs: total(stageMs), offlineMs: stock + prepare },
  ];
  for (const [clusters, rule] of measuredPoints(name)) {
    const { legs, offlineMs } = await withNetwork(startNetwork({ clusters }), async (network) => {
      const finishWarmUp = await prepareWarmUp(network);
      const trial = await openTrial(network, model, { split: rule });
      const offlineMs = await timed(() => trial.stock().then(() => trial.prepare()));
      // Only now, so that the plan was made with no timings, for equal clusters.
      await finishWarmUp();
      return { legs: (await trial.infer()).clusters, offlineMs };
    });
    const measuredMs = Math.max(...legs.map((leg) => leg.ms));
    points.push({ clusters, rule, measuredMs, modelledMs: slowest(legs), offlineMs });
  }
  return { modelled: { work: curve("work"), parameters: curve("parameters") }, points };
}

function chart(all: Measured<Scaling>[]): string {
  const series: Series[] = [
    { label: "By work, modelled", colour: COLOURS.blue, mark: "dashes" },
    { label: "By parameters, modelled", colour: COLOURS.orange, mark: "dashes" },
    { label: "By work, measured", colour: COLOURS.blue, mark: "dots" },
    { label: "By parameters, measured", colour: COLOURS.orange, mark: "dots" },
  ];
  const panels = all.map(({ network, modelled, points }) => {
    const measured = (rule: Rule): (number | undefined)[] =>
      COUNTS.map((count) => points.find((point) => point.clusters === count && point.rule === rule)?.measuredMs);
    const values = [modelled.work, modelled.parameters, measured("work"), measured("parameters")];
    return { title: network, values: values.map((each) => each.map((ms) => ms && ms / 1000)) };
  });
  const title = "Online time per input of a pipeline: that of its slowest cluster";
  return drawChart({ title, xLabel: "clusters", yLabel: "seconds", ticks: COUNTS.map(String), series, panels });
}

export const clusters: Section<Scaling> = {
  summary: "time against the number of clusters, by our rule and the paper's, measured and modelled",
  networks: ["minionn-cifar", "resnet32", "vgg16"],
  measure,
  charts: (all) => ({ "clusters.svg": chart(all) }),
  tables(all) {
    const modelled = all.flatMap(({ network, modelled: { work, parameters } }) => [
      [network, "work", ...work.map(duration)],
      [network, "parameters", ...parameters.map(duration)],
      [network, "ratio", ...work.map((ms, k) => times(parameters[k] / ms))],
    ]);
    const checked = columns(
      all.flatMap(({ network, points }) => points.map((point) => ({ ...point, network }))),
      {
        Network: ({ network }) => network,
        Rule: ({ rule }) => rule,
        Clusters: (point) => String(point.clusters),
        "Stock and prepare": ({ offlineMs }) => duration(offlineMs),
        "Slowest cluster, measured": ({ measuredMs }) => duration(measuredMs),
        Modelled: ({ modelledMs }) => duration(modelledMs),
        "Model's error": (point) =>
          point.clusters > 1 ? percent(point.modelledMs / point.measuredMs - 1) : "its source",
      },
    );
    const heading = ["Network", "Rule", ...COUNTS.map((count) => `P = ${count}`)];
    return [
      { id: "clusters-modelled", title: "The slowest cluster, modelled", rows: [heading, ...modelled], textColumns: 2 },
      { id: "clusters-measured", title: "The model against measurements", rows: checked, textColumns: 2 },
    ];
  },
};
