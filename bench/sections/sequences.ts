// What attention and a recurrent layer cost on each engine, with the harness on.
import { total } from "../../shared/base/counting.ts";
import { duration, grouped, size } from "../../shared/base/format.ts";
import { ENGINE_NAMES, type EngineName } from "../../shared/model/settings.ts";
import { startWatched } from "../harness/watch.ts";
import { benchModel } from "../models.ts";
import { columns, type Section } from "../section.ts";
import { lstm, transformer } from "../shapes.ts";
import { type Trace, trace } from "../trace.ts";
import { warmUp, withNetwork } from "../trial.ts";
import { type Load, TIME_COLUMNS, tracedLoad, withinLimits } from "./limits.ts";

interface Row extends Load, Pick<Trace, "ms"> {
  model: string;
  engine: EngineName;
  stages: number;
  bytes: Record<"stock" | "online", number>;
}

export const sequences: Section<{ rows: Row[] }> = {
  summary: "a transformer encoder and an LSTM on each engine, with the harness on",
  async measure() {
    const rows: Row[] = [];
    for (const [name, make] of Object.entries({ transformer, lstm })) {
      const model = benchModel(make());
      for (const engine of ENGINE_NAMES) {
        const traced = await withNetwork(startWatched({ memory: true, clusters: 1 }), async (network) => {
          await warmUp(network, engine);
          return trace(network, model, { engine });
        });
        const [stock, online] = [traced.bytes.stock, traced.bytes.online].map((links) => total(Object.values(links)));
        rows.push({
          ...tracedLoad(traced),
          model: name,
          engine,
          stages: model.program.stages.length,
          bytes: { stock, online },
        });
      }
    }
    return { rows };
  },
  targets: ({ rows }) => rows.map((row) => withinLimits(`${row.model} on ${row.engine}`, row)),
  tables: ([{ rows }]) => [
    {
      id: "sequences",
      title: "A transformer encoder and an LSTM",
      textColumns: 2,
      rows: columns(rows, {
        Model: ({ model }) => model,
        Engine: ({ engine }) => engine,
        Stages: ({ stages }) => grouped(stages),
        ...TIME_COLUMNS,
        "Stock, bytes": ({ bytes }) => size(bytes.stock),
        "Online, bytes": ({ bytes }) => size(bytes.online),
        "Memory, at most": ({ worst }) => size(worst.memoryBytes.value),
        "CPU, at most": ({ worst }) => duration(worst.cpuMs.value),
      }),
    },
  ],
};
