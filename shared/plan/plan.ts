// AR-MDI: which cluster runs which stages. Clusters take consecutive stages in the roster's order, and may take none.
import { range, total } from "../base/counting.ts";
import { liveWords, type Program } from "../model/program.ts";
import type { EngineChoice, SplitRule } from "../model/settings.ts";
import { MAX_HELD_ELEMENTS } from "../model/view.ts";
import type { Leg } from "../wire/slot.ts";
import { stageParameters, stageWork } from "./work.ts";

export interface ClusterSpeed {
  name: string;
  speed: number;
}

export interface Plan {
  version: number;
  /** The clusters that it was made for, including any that got no stage. */
  clusters: string[];
  legs: Omit<Leg, "sharing">[];
}

/** A plan is replaced only by one whose slowest cluster is this much faster, so that noise does not move it. */
const WORTH_CHANGING = 1.1;

/** The places where the program can be cut: those at which the live tensors fit into one message. */
function feasibleCuts(program: Program): number[] {
  const last = program.stages.length;
  return range(0, last + 1).filter((cut) => cut === 0 || cut === last || liveWords(program, cut) <= MAX_HELD_ELEMENTS);
}

function runningTotals(values: number[]): number[] {
  const totals = [0];
  for (const value of values) totals.push(totals[totals.length - 1] + value);
  return totals;
}

/** The paper's rule: each cluster's share of the parameters follows its speed, rounded to the nearest cut. */
function proportionalCuts(weights: number[], speeds: number[], cuts: number[]): number[] {
  const before = runningTotals(weights);
  const shares = runningTotals(speeds).map((speed) => (speed / total(speeds)) * total(weights));
  const nearest = (share: number): number =>
    cuts.reduce((best, cut) => (Math.abs(before[cut] - share) < Math.abs(before[best] - share) ? cut : best));
  return [0, ...shares.slice(1, -1).map(nearest), weights.length];
}

/** The cuts that make the slowest cluster as fast as it can be, by dynamic programming. */
function balancedCuts(weights: number[], speeds: number[], cuts: number[]): number[] {
  const before = runningTotals(weights);
  let best = cuts.map((cut) => ({ slowest: cut === 0 ? 0 : Infinity, cuts: [0] }));
  for (const speed of speeds) {
    const earlier = best;
    best = cuts.map((to, k) => {
      const times = range(0, k + 1).map((j) => Math.max(earlier[j].slowest, (before[to] - before[cuts[j]]) / speed));
      const slowest = Math.min(...times);
      // On a tie, give the earlier clusters more, so that a later one may get nothing and need not be called.
      return { slowest, cuts: [...earlier[times.lastIndexOf(slowest)].cuts, to] };
    });
  }
  return best[cuts.length - 1].cuts;
}

/** The plan for new slots: `current` itself, unless the clusters have changed or another is clearly better. */
export function nextPlan(
  program: Program,
  settings: EngineChoice & { split: SplitRule },
  clusters: ClusterSpeed[],
  current?: Plan,
): Plan {
  const { split: rule } = settings;
  const work = stageWork(program, settings);
  const weights = rule === "parameters" ? stageParameters(program) : work;
  const speeds = clusters.map(({ speed }) => (rule === "fixed" ? 1 : speed));
  const names = clusters.map(({ name }) => name);
  const cuts = (rule === "parameters" ? proportionalCuts : balancedCuts)(weights, speeds, feasibleCuts(program));
  const legs = names
    .map((cluster, k) => ({ cluster, from: cuts[k], to: cuts[k + 1] }))
    .filter(({ from, to }) => from < to)
    .map((leg) => ({ ...leg, work: total(work.slice(leg.from, leg.to)), carried: liveWords(program, leg.to) }));
  const proposed = { version: (current?.version ?? 0) + 1, clusters: names, legs };
  if (!current || String(current.clusters) !== String(names)) return proposed;

  const slowest = (plan: Plan): number =>
    Math.max(
      ...plan.legs.map(({ cluster, from, to }) => total(weights.slice(from, to)) / speeds[names.indexOf(cluster)]),
    );
  return slowest(proposed) * WORTH_CHANGING < slowest(current) ? proposed : current;
}
