// The paper's networks through the real Workers, at default settings and with nothing watching.
import * as ort from "onnxruntime-web";
import { startNetwork } from "../../local/network.ts";
import { total } from "../../shared/base/counting.ts";
import { duration, grouped, rounded, size } from "../../shared/base/format.ts";
import { stageSizes } from "../../shared/model/program.ts";
import type { Traffic } from "../../shared/wire/traffic.ts";
import { PHASES } from "../../shared/wire/traffic.ts";
import { COLOURS, drawChart } from "../chart.ts";
import { type BenchModel, modelOf } from "../models.ts";
import { NETWORKS, type NetworkName } from "../networks.ts";
import { atMost, columns, type Measured, type Section, type Target, transposed, yardsticks } from "../section.ts";
import { median, medianTime, repeated } from "../statistics.ts";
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
}

/** How many inferences are timed alone, and how many in a stream. */
const COUNTS: Record<NetworkName, [alone: number, streamed: number]> = {
  "minionn-mnist": [11, 8],
  "minionn-mnist-max": [7, 4],
  "minionn-cifar": [3, 2],
  resnet32: [3, 2],
  alexnet: [2, 2],
  vgg16: [2, 2],
};

/** Times are in yardsticks. */
const GOALS: Partial<Record<NetworkName, { online: number; offline?: number; clientBytes?: number }>> = {
  "minionn-mnist": { online: 0.1, offline: 1.5, clientBytes: 2e6 },
  resnet32: { online: 1.6, offline: 25, clientBytes: 50e6 },
  alexnet: { online: 2.7 },
  vgg16: { online: 4.8 },
};

/** Online seconds: Falcon's best, measured separately on the machine of the docs; and from the paper's Table II. */
const PEERS: Partial<Record<NetworkName, { falcon: number; paper: number }>> = {
  "minionn-mnist-max": { falcon: 0.1, paper: 0.09 },
  alexnet: { falcon: 3.3, paper: 2.73 },
  vgg16: { falcon: 5.7, paper: 3.63 },
};

async function inTheClear({ onnx, program, cases }: BenchModel): Promise<number> {
  ort.env.wasm.numThreads = 1;
  const session = await ort.InferenceSession.create(onnx, { logSeverityLevel: 3 });
  const feeds = { [session.inputNames[0]]: new ort.Tensor("float32", cases[0].input, [1, ...program.input.shape]) };
  const ms = await medianTime(9, () => session.run(feeds));
  await session.release();
  return ms;
}

async function measure(name: NetworkName, alone = COUNTS[name][0]): Promise<Figures> {
  const model = modelOf(name);
  const [, streamed] = COUNTS[name];
  const figures = await withNetwork(startNetwork(), async (network) => {
    await warmUp(network);
    const trial = await openTrial(network, model);
    const runs = await repeated(alone, trial.once);
    await repeated(streamed, () => trial.stock().then(() => trial.prepare()));
    const streamedMs = (await trial.stream(streamed)).ms / streamed;
    const [stock, prepare, online] = PHASES.map((phase) => median(runs.map(({ ms }) => ms[phase])));
    // The first slot's bytes include the weight shares, and so may those of the first slot of a new plan.
    const [{ bytes }] = runs.toSorted((a, b) => (a.bytes.stock["cloud>garbler"] ?? 0) - b.bytes.stock["cloud>garbler"]);
    return { ms: { stock, prepare, online }, streamedMs, bytes };
  });
  const activations = total(stageSizes(model.program).map(({ lanes }) => lanes));
  return { ...figures, runs: alone, activations, clearMs: await inTheClear(model) };
}

const clientBytes = ({ bytes }: Figures): number =>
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

function targets(one: Measured<Figures>): Target[] {
  const { network, ms, yardstickMs } = one;
  const goals = GOALS[network];
  const perReLU = (phase: "stock" | "online", most: number): Target =>
    atMost(`${network}: garbler and evaluator, per ReLU, ${phase}`, perActivation(one, phase), most, exactBytes);
  return [
    goals && atMost(`${network}: online`, ms.online / yardstickMs, goals.online, yardsticks),
    goals?.offline &&
      atMost(`${network}: stock and prepare`, (ms.stock + ms.prepare) / yardstickMs, goals.offline, yardsticks),
    goals?.clientBytes && atMost(`${network}: all client traffic`, clientBytes(one), goals.clientBytes, size),
    ...(network === "resnet32" ? [perReLU("stock", 2400), perReLU("online", 540)] : []),
  ].filter((target) => typeof target === "object");
}

function peerChart(all: Measured<Figures>[]): Record<string, string> {
  const panels = all.flatMap(({ network, ms }) => {
    const { falcon, paper } = PEERS[network] ?? {};
    return falcon
      ? [{ title: network, values: [[ms.online / 1000], [undefined, falcon], [undefined, undefined, paper]] }]
      : [];
  });
  const series = [
    { label: "This project, measured", colour: COLOURS.blue, mark: "bars" as const },
    { label: "Falcon, measured separately", colour: COLOURS.orange, mark: "bars" as const },
    { label: "The paper, as published (large VMs)", colour: COLOURS.grey, mark: "bars" as const },
  ];
  const chart = {
    title: "Online time of one inference",
    xLabel: "",
    yLabel: "seconds",
    ticks: ["ours", "Falcon", "paper"],
  };
  return panels.length > 0 ? { "online.svg": drawChart({ ...chart, series, panels }) } : {};
}

export const networks: Section<Figures> = {
  summary: "time and bytes of each phase, pipelined throughput, and ONNX Runtime in the clear",
  networks: Object.keys(NETWORKS) as NetworkName[],
  measure,
  targets,
  charts: peerChart,
  tables: (all) => [
    {
      id: "times",
      title: "Median times, every answer with the simulator's bits",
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
    { id: "link-bytes", title: "Bytes per link", rows: linkRows(all), textColumns: 2 },
    {
      id: "byte-totals",
      title: "Bytes per inference",
      rows: transposed(
        columns(all, {
          "": ({ network }) => network,
          "Client, all phases": (one) => size(clientBytes(one)),
          "Online, all links": ({ bytes }) => size(trafficOf(bytes.online, () => true)),
          Activations: ({ activations }) => grouped(activations),
          "Garbler and evaluator per activation, stock": (one) => exactBytes(perActivation(one, "stock")),
          "Garbler and evaluator per activation, online": (one) => exactBytes(perActivation(one, "online")),
        }),
      ),
    },
  ],
};
