// A table through a small model, from publishing to the last answer, on roles that have just started.

import { connect } from "../../client/connect.ts";
import type { Result } from "../../client/online.ts";
import { startNetwork } from "../../local/network.ts";
import { total } from "../../shared/base/counting.ts";
import { duration, grouped, rounded, size } from "../../shared/base/format.ts";
import { ENGINE_NAMES, type EngineName, MASKS_NAMES, type MasksName } from "../../shared/model/settings.ts";
import { type BenchModel, benchModel } from "../models.ts";
import { atMost, columns, type Section, yardsticks } from "../section.ts";
import { perceptron } from "../shapes.ts";
import { timed } from "../statistics.ts";
import { trafficOf } from "../trace.ts";
import { withNetwork } from "../trial.ts";

const ROWS = 1000;
/** With a slot for each, the whole table would take minutes. */
const SINGLE_ROWS = 12;
const TITLE = `${grouped(ROWS)} rows through a perceptron of 30, 64, 32 and 3 units, all phases included`;
const GOAL_YARDSTICKS = 15;

interface Choice {
  engine: EngineName;
  masks: MasksName;
}

interface Row extends Choice {
  ms: number;
  /** For each row, on the client's link. */
  clientBytes: number;
  /** For each row, with a slot of its own. */
  singleMs: number;
}

function measureTable(model: BenchModel, choice: Choice): Promise<Row> {
  return withNetwork(startNetwork(), async ({ owner, url, apiKey }) => {
    /** Throws unless every row has the simulator's bits. Gives the bytes on the client's link. */
    async function answer(name: string, cases: BenchModel["cases"], maxRows?: number): Promise<number> {
      await owner.publish(name, model, { ...choice, maxRows });
      const client = await connect({ url, apiKey, model: name });
      const results: Result[] = [];
      for await (const result of client.inferAll(cases.map(({ input }) => input))) results.push(result);
      if (cases.some(({ expected }, row) => String(results[row].output) !== String(expected))) {
        throw new Error("a private answer is not the simulator's");
      }
      const phases = results.flatMap(({ bytes }) => [bytes.prepare, bytes.online]);
      return total(phases.map((traffic) => trafficOf(traffic, (link) => link.includes("client"))));
    }
    let clientBytes = 0;
    const ms = await timed(async () => (clientBytes = (await answer("table", model.cases)) / ROWS));
    const singleMs = (await timed(() => answer("single", model.cases.slice(0, SINGLE_ROWS), 1))) / SINGLE_ROWS;
    return { ...choice, ms, clientBytes, singleMs };
  });
}

export const rows: Section<{ rows: Row[] }> = {
  summary: TITLE,
  async measure() {
    const model = benchModel(perceptron(ROWS), ROWS);
    const measured: Row[] = [];
    for (const engine of ENGINE_NAMES) {
      for (const masks of MASKS_NAMES) measured.push(await measureTable(model, { engine, masks }));
    }
    return { rows: measured };
  },
  targets: ({ rows, yardstickMs }) =>
    rows.map(({ engine, masks, ms }) =>
      atMost(
        `${grouped(ROWS)} rows on ${engine}, ${masks} masks: all phases`,
        ms / yardstickMs,
        GOAL_YARDSTICKS,
        yardsticks,
      ),
    ),
  tables: ([{ rows, yardstickMs }]) => [
    {
      id: "rows",
      title: TITLE,
      rows: columns(rows, {
        "Engine, masks": ({ engine, masks }) => `${engine}, ${masks}`,
        "All rows": ({ ms }) => duration(ms),
        Yardsticks: ({ ms }) => rounded(ms / yardstickMs),
        "Client's link, a row": ({ clientBytes }) => size(clientBytes),
        "One row in its own slot": ({ singleMs }) => duration(singleMs),
      }),
    },
  ],
};
