// Boosted trees of the usual size on each engine, with nothing watching.
import { startNetwork } from "../../local/network.ts";
import { duration, rounded, size } from "../../shared/base/format.ts";
import { ENGINE_NAMES, type EngineName } from "../../shared/model/settings.ts";
import { PHASES } from "../../shared/wire/traffic.ts";
import { boostedTrees } from "../forest.ts";
import { benchModel } from "../models.ts";
import { atMost, columns, type Section, yardsticks } from "../section.ts";
import { median, repeated } from "../statistics.ts";
import { trafficOf } from "../trace.ts";
import { openTrial, type Phases, warmUp, withNetwork } from "../trial.ts";

const RUNS = 11;
const TITLE = "100 trees of depth 6 on 30 features";
/** Online, in yardsticks. */
const GOALS: Record<string, number> = { garbled: 0.3, shares: 0.1 };

interface Row {
  engine: EngineName;
  ms: Phases<number>;
  onlineBytes: number;
}

export const trees: Section<{ rows: Row[] }> = {
  summary: `${TITLE}, on each engine`,
  async measure() {
    const model = benchModel(boostedTrees(100, 6, 30));
    const rows: Row[] = [];
    for (const engine of ENGINE_NAMES) {
      const runs = await withNetwork(startNetwork(), async (network) => {
        await warmUp(network, engine);
        return repeated(RUNS, (await openTrial(network, model, { engine })).once);
      });
      const [stock, prepare, online] = PHASES.map((phase) => median(runs.map(({ ms }) => ms[phase])));
      rows.push({ engine, ms: { stock, prepare, online }, onlineBytes: trafficOf(runs[0].bytes.online, () => true) });
    }
    return { rows };
  },
  targets: ({ rows, yardstickMs }) =>
    rows.map(({ engine, ms }) =>
      atMost(`trees on ${engine}: online`, ms.online / yardstickMs, GOALS[engine], yardsticks),
    ),
  tables: ([{ rows, yardstickMs }]) => [
    {
      id: "trees",
      title: TITLE,
      rows: columns(rows, {
        Engine: ({ engine }) => engine,
        Stock: ({ ms }) => duration(ms.stock),
        Prepare: ({ ms }) => duration(ms.prepare),
        Online: ({ ms }) => duration(ms.online),
        "Online, yardsticks": ({ ms }) => rounded(ms.online / yardstickMs),
        "Online, bytes": ({ onlineBytes }) => size(onlineBytes),
      }),
    },
  ],
};
