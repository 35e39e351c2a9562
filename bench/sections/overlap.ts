// How far the HE and the OT of one slot run at the same time, for a client that finds the stock empty.
import { duration, percent } from "../../shared/base/format.ts";
import { MASKS_NAMES, type MasksName } from "../../shared/model/settings.ts";
import { startWatched } from "../harness/watch.ts";
import { modelOf } from "../models.ts";
import { atLeast, columns, type Section } from "../section.ts";
import { covered, timed } from "../statistics.ts";
import { callsIn } from "../trace.ts";
import { openTrial, warmUp, withNetwork } from "../trial.ts";

interface Row {
  masks: MasksName;
  /** Each of `he` and `ot` runs from its first call to the end of its last. */
  ms: Record<"he" | "ot" | "both" | "answer", number>;
}

export const overlap: Section<{ rows: Row[] }> = {
  summary: "how far the HE and the OT of one slot overlap, on shares",
  networks: ["resnet32"],
  measure: (name) =>
    withNetwork(startWatched({ memory: false }), async (network) => {
      await warmUp(network, "shares");
      const rows: Row[] = [];
      for (const masks of MASKS_NAMES) {
        const trial = await openTrial(network, modelOf(name), { engine: "shares", masks, stock: 0 });
        await network.observe();
        const answer = await timed(trial.infer);
        const calls = callsIn(await network.observe());
        const [he, ot] = [
          calls.filter(({ role, params }) => role === "cloud" && params.job),
          calls.filter((call) => call.name === "garble"),
        ].map((own) => ({ start: own[0].start, end: Math.max(...own.map(({ end }) => end)) }));
        const ms = { he: covered([he]), ot: covered([ot]), answer };
        rows.push({ masks, ms: { ...ms, both: ms.he + ms.ot - covered([he, ot]) } });
      }
      return { rows };
    }),
  targets: ({ network, rows }) =>
    rows.map(({ masks, ms }) =>
      atLeast(
        `${network}, ${masks} masks: the shorter of HE and OT, beside the other`,
        ms.both / Math.min(ms.he, ms.ot),
        0.5,
        percent,
      ),
    ),
  tables: (all) => [
    {
      id: "overlap",
      title: "One answer from an empty stock",
      textColumns: 2,
      rows: columns(
        all.flatMap(({ network, rows }) => rows.map((row) => ({ ...row, network }))),
        {
          Network: ({ network }) => network,
          Masks: ({ masks }) => masks,
          HE: ({ ms }) => duration(ms.he),
          OT: ({ ms }) => duration(ms.ot),
          "Both at once": ({ ms }) => duration(ms.both),
          "Until the answer": ({ ms }) => duration(ms.answer),
        },
      ),
    },
  ],
};
