// The paper's networks through the real Workers, at default settings and with nothing watching.

import * as ort from "onnxruntime-web";
import { startNetwork } from "../../local/network.ts";
import { total } from "../../shared/base/counting.ts";
import { duration, grouped, rounded, size } from "../../shared/base/format.ts";
import { stageSizes } from "../../shared/model/program.ts";
import type { EngineName } from "../../shared/model/settings.ts";
import type { Traffic } from "../../shared/wire/traffic.ts";
import { PHASES } from "../../shared/wire/traffic.ts";
import { type BenchModel, modelOf } from "../models.ts";
import { NETWORKS, type NetworkName } from "../networks.ts";
import { atMost, columns, type Measured, type Section, type Target, transposed, yardsticks } from "../section.ts";
import { median, medianTime, repeated } from "../statistics.ts";
import { bytesOfNewestSlot } from "../stored.ts";
import { trafficOf } from "../trace.ts";
import { openTrial, type Phases, warmUp, withNetwork } from "../trial.ts";

interface Figures {
  runs: number;
  ms: Phases<number>;
  /** Per input of a stream whose tickets are ready. */
  streamedMs: number;
  clearMs: number;
  bytes: Phases<Traffic>;
  /** How many times a circuit runs. */
  activations: number;
  /** In the garblers' and evaluators' R2, for one slot. */
  storedBytes: number;
}

/** How many inferences are timed alone, and how many in a stream. A short one varies twofold, and needs many. */
const COUNTS: Record<NetworkName, [alone: number, streamed: number]> = {
  "minionn-mnist": [39, 8],
  "minionn-mnist-max": [19, 4],
  "minionn-cifar": [3, 2],
  resnet32: [3, 2],
  alexnet: [3, 2],
  vgg16: [3, 2],
};

const EXTRA_RUNS: Record<EngineName, number> = { garbled: 0, shares: 4 };

/** Times are in yardsticks. `offline` is stock and prepare together. */
type Goals = Partial<Record<"online" | "offline" | "stock" | "clientBytes", number>> & {
  perActivation?: Partial<Record<"stock" | "online" | "stored", number>>;
};

const GOALS: Record<EngineName, Partial<Record<NetworkName, Goals>>> = {
  garbled: {
    "minionn-mnist": { online: 0.12, offline: 0.8, clientBytes: 2e6 },
    resnet32: { online: 2.8, offline: 12, clientBytes: 50e6, perActivation: { stock: 2400, online: 540 } },
    alexnet: { online: 5.5, offline: 30 },
    vgg16: { online: 9, offline: 48 },
  },
  shares: {
    "minionn-mnist": { online: 0.05, offline: 0.5 },
    resnet32: { online: 0.7, offline: 7.5, stock: 4, perActivation: { stock: 1200, online: 75, stored: 100 } },
    alexnet: { online: 1.4, offline: 16 },
    vgg16: { online: 2, offline: 25 },
  },
};

async function inTheClear({ onnx, program, cases }: BenchModel): Promise<number> {
  ort.env.wasm.numThreads = 1;
  const session = await ort.InferenceSession.create(onnx, { logSeverityLevel: 3 });
  const feeds = { [session.inputNames[0]]: new ort.Tensor("float32", cases[0].input, [1, ...program.input.shape]) };
  const ms = await medianTime(9, () => session.run(feeds));
  await session.release();
  return ms;
}

async function measure(
  engine: EngineName,
  name: NetworkName,
  alone = COUNTS[name][0] + EXTRA_RUNS[engine],
): Promise<Figures> {
  const model = modelOf(name);
  const [, streamed] = COUNTS[name];
  const figures = await withNetwork(startNetwork(), async (network) => {
    await warmUp(network, engine);
    const trial = await openTrial(network, model, { engine });
    const runs = await repeated(alone, trial.once);
    await repeated(streamed - 1, () => trial.stock().then(() => trial.prepare()));
    await trial.stock();
    const storedBytes = await bytesOfNewestSlot(network);
    await trial.prepare();
    const streamedMs = (await trial.stream(streamed)).ms / streamed;
    const [stock, prepare, online] = PHASES.map((phase) => median(runs.map(({ ms }) => ms[phase])));
    // The first slot's bytes include the weight shares, and so may those of the first slot of a new plan.
    const [{ bytes }] = runs.toSorted((a, b) => (a.bytes.stock["cloud>garbler"] ?? 0) - b.bytes.stock["cloud>garbler"]);
    return { ms: { stock, prepare, online }, streamedMs, bytes, storedBytes };
  });
  const activations = total(stageSizes(model.program).map(({ lanes }) => lanes));
  return { ...figures, runs: alone, activations, clearMs: await inTheClear(model) };
}

export const clientBytes = ({ bytes }: Figures): number =>
  total(PHASES.map((phase) => trafficOf(bytes[phase], (link) => link.includes("client"))));

const perActivation = ({ bytes, activations }: Figures, phase: "stock" | "online"): number =>
  trafficOf(bytes[phase], (link) => link.includes("garbler") && link.includes("evaluator")) / activations;

const exactBytes = (bytes: number): string => `${grouped(Math.round(bytes))} B`;

function linkRows(all: Measured<Figures>[]): string[][] {
  const rows = PHASES.flatMap((phase) =>
    [...new Set(all.flatMap(({ bytes }) => Object.keys(bytes[phase])))]
      .sort()
      .map((link) => [phase, link.replace(">", " to "), ...all.map(({ bytes }) => size(bytes[phase][link] ?? 0))]),
  );
  return [["Phase", "Link", ...all.map(({ network }) => network)], ...rows];
}

function targets(engine: EngineName, one: Measured<Figures>): Target[] {
  const { network, ms, yardstickMs } = one;
  const goals = GOALS[engine][network] ?? {};
  const within = (what: string, value: number, most: number | undefined, format = yardsticks): Target[] =>
    most ? [atMost(`${network} on ${engine}: ${what}`, value, most, format)] : [];
  const each = {
    stock: perActivation(one, "stock"),
    online: perActivation(one, "online"),
    stored: one.storedBytes / one.activations,
  };
  return [
    ...within("online", ms.online / yardstickMs, goals.online),
    ...within("stock", ms.stock / yardstickMs, goals.stock),
    ...within("stock and prepare", (ms.stock + ms.prepare) / yardstickMs, goals.offline),
    ...within("all client traffic", clientBytes(one), goals.clientBytes, size),
    ...(["stock", "online", "stored"] as const).flatMap((what) =>
      within(`garbler and evaluator, per ReLU, ${what}`, each[what], goals.perActivation?.[what], exactBytes),
    ),
  ];
}

const sectionFor = (engine: EngineName): Section<Figures> => ({
  summary: `on ${engine}: time and bytes of each phase, pipelined throughput, and ONNX Runtime in the clear`,
  networks: Object.keys(NETWORKS) as NetworkName[],
  measure: (name, runs) => measure(engine, name, runs),
  targets: (one) => targets(engine, one),
  tables: (all) => [
    {
      id: `${engine}-times`,
      title: `Median times on ${engine}, every answer with the simulator's bits`,
      rows: columns(all, {
        Network: ({ network }) => network,
        Runs: ({ runs }) => String(runs),
        Stock: ({ ms }) => duration(ms.stock),
        Prepare: ({ ms }) => duration(ms.prepare),
        Online: ({ ms }) => duration(ms.online),
        "Online, yardsticks": ({ ms, yardstickMs }) => rounded(ms.online / yardstickMs),
        "Pipelined, per second": ({ streamedMs }) => rounded(1000 / streamedMs),
        "In the clear": ({ clearMs }) => `${rounded(clearMs, 2)} ms`,
      }),
    },
    { id: `${engine}-link-bytes`, title: "Bytes per link", rows: linkRows(all), textColumns: 2 },
    {
      id: `${engine}-byte-totals`,
      title: "Bytes per inference",
      rows: transposed(
        columns(all, {
          "": ({ network }) => network,
          "Client, all phases": (one) => size(clientBytes(one)),
          "Online, all links": ({ bytes }) => size(trafficOf(bytes.online, () => true)),
          Activations: ({ activations }) => grouped(activations),
          "Garbler and evaluator per activation, stock": (one) => exactBytes(perActivation(one, "stock")),
          "Garbler and evaluator per activation, online": (one) => exactBytes(perActivation(one, "online")),
          "Stored per activation": ({ storedBytes, activations }) => exactBytes(storedBytes / activations),
        }),
      ),
    },
  ],
});

export const networks = sectionFor("garbled");
export const shares = sectionFor("shares");
