// Edge masks, as a new client meets them: the wait for its first answer, and all that crosses its link.
import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { type LocalDeployment, startNetwork } from "../../local/network.ts";
import { duration, size } from "../../shared/base/format.ts";
import { programInputSize, programOutputSize } from "../../shared/model/program.ts";
import { ENGINE_NAMES, type EngineName } from "../../shared/model/settings.ts";
import type { FirstAnswer } from "../harness/new-client.ts";
import { type BenchModel, modelOf } from "../models.ts";
import type { NetworkName } from "../networks.ts";
import { atMost, columns, type Section, yardsticks } from "../section.ts";
import { median, repeated, timed } from "../statistics.ts";
import { warmUp, withNetwork } from "../trial.ts";

interface Figures extends Pick<FirstAnswer, "bytes"> {
  engine: EngineName;
  ms: Record<"stock" | "online" | "first" | "beyondOnline", number>;
}

interface Data {
  /** Four for each input and output value. */
  valueBytes: number;
  engines: Figures[];
}

async function firstAnswer({ url, apiKey }: LocalDeployment, { cases }: BenchModel): Promise<FirstAnswer> {
  const [{ input, expected }] = cases;
  const running = promisify(execFile)(process.execPath, [
    fileURLToPath(new URL("../harness/new-client.ts", import.meta.url)),
  ]);
  running.child.stdin?.end(JSON.stringify({ url, apiKey, model: "bench", input: Array.from(input) }));
  const answer: FirstAnswer = JSON.parse((await running).stdout);
  if (String(answer.output) !== String(expected)) throw new Error("a private answer is not the simulator's");
  return answer;
}

async function measureEngine(
  network: LocalDeployment,
  model: BenchModel,
  engine: EngineName,
  runs: number,
): Promise<Figures> {
  await network.owner.publish("bench", model, { engine, masks: "edge", stock: 1, split: "fixed" });
  // This slot also brings the weight shares. Each later one is begun by the answer before it.
  await network.stock();
  const all = await repeated(runs, async () => {
    const answer = await firstAnswer(network, model);
    return { ...answer, stock: await timed(() => network.stock()) };
  });
  const middle = (of: (run: (typeof all)[number]) => number): number => median(all.map(of));
  const ms = {
    stock: middle(({ stock }) => stock),
    online: middle(({ ms }) => ms.online),
    first: middle(({ ms }) => ms.first),
    beyondOnline: middle(({ ms }) => ms.first - ms.online),
  };
  return { engine, ms, bytes: all[0].bytes };
}

function measure(name: NetworkName, runs = 3): Promise<Data> {
  const model = modelOf(name);
  return withNetwork(startNetwork(), async (network) => {
    await warmUp(network);
    const engines: Figures[] = [];
    for (const engine of ENGINE_NAMES) engines.push(await measureEngine(network, model, engine, runs));
    return { valueBytes: 4 * (programInputSize(model.program) + programOutputSize(model.program)), engines };
  });
}

export const edge: Section<Data> = {
  summary: "edge masks: a new client's first answer, and its bytes",
  networks: ["minionn-mnist", "resnet32"],
  measure,
  targets: ({ network, valueBytes, engines, yardstickMs }) =>
    (network === "resnet32" ? engines : []).flatMap(({ engine, ms, bytes }) => {
      const what = `${network}, edge masks, ${engine}`;
      return [
        atMost(`${what}: a first answer, beyond the online time`, ms.beyondOnline / yardstickMs, 0.2, yardsticks),
        atMost(`${what}: the client's bytes, beyond its values`, bytes.answer - valueBytes, 2000, size),
      ];
    }),
  tables(all) {
    const rows = columns(
      all.flatMap(({ network, engines }) => engines.map((figures) => ({ ...figures, network }))),
      {
        Network: ({ network }) => network,
        Engine: ({ engine }) => engine,
        Stock: ({ ms }) => duration(ms.stock),
        Online: ({ ms }) => duration(ms.online),
        "First answer": ({ ms }) => duration(ms.first),
        "Bytes to connect": ({ bytes }) => size(bytes.connecting),
        "Bytes per answer": ({ bytes }) => size(bytes.answer),
      },
    );
    return [{ id: "edge", title: "Edge masks", rows, textColumns: 2 }];
  },
};
