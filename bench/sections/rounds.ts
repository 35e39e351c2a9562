// Measured bytes and rounds beside the paper's Table I.
import { total } from "../../shared/base/counting.ts";
import { counted, size } from "../../shared/base/format.ts";
import { inputSize, outputSize } from "../../shared/model/conv.ts";
import { type Program, stageSizes } from "../../shared/model/program.ts";
import { OT_NAMES, type OtName } from "../../shared/model/settings.ts";
import type { Role } from "../../shared/wire/roster.ts";
import type { PHASES } from "../../shared/wire/traffic.ts";
import { startWatched } from "../harness/watch.ts";
import { modelOf } from "../models.ts";
import type { NetworkName } from "../networks.ts";
import { columns, type Section } from "../section.ts";
import { callsIn, type Trace, trace, trafficOf } from "../trace.ts";
import { withNetwork } from "../trial.ts";

/** The paper's N and kappa: the bits of a value, and of a label. */
const [N, KAPPA] = [32, 128];

interface Entry {
  title: string;
  phase: (typeof PHASES)[number];
  caller: Role | "client";
  callees: Role[];
  rounds: number;
  formula: string;
  /** The formula's value, unless it depends on the cipher or the circuit. */
  bits?(program: Program): number;
}

const operands = (program: Program): number =>
  total(stageSizes(program).map((each) => (each.lanes ? each.operands : 0)));

const TABLE_ONE: Entry[] = [
  {
    title: "Client and cloud, linear, offline",
    phase: "prepare",
    caller: "client",
    callees: ["cloud"],
    rounds: 2,
    formula: "2 N_enc",
  },
  {
    title: "Client and edge, non-linear, offline",
    phase: "prepare",
    caller: "client",
    callees: ["garbler", "evaluator"],
    rounds: 6,
    formula: "2N(2κ + 1)",
    bits: (program) => operands(program) * 2 * N * (2 * KAPPA + 1),
  },
  {
    title: "Edge, non-linear, offline",
    phase: "stock",
    caller: "garbler",
    callees: ["evaluator"],
    rounds: 1,
    formula: "|GC|",
  },
  {
    title: "Edge, linear, online",
    phase: "online",
    caller: "garbler",
    callees: ["compute"],
    rounds: 2,
    formula: "(h²i + h²o)N",
    bits: ({ stages }) =>
      N * total(stages.map(({ linear }) => (linear ? inputSize(linear.conv) + outputSize(linear.conv) : 0))),
  },
  {
    title: "Edge, non-linear, online",
    phase: "online",
    caller: "garbler",
    callees: ["evaluator"],
    rounds: 1,
    formula: "Nκ",
    bits: (program) => operands(program) * N * KAPPA,
  },
];

type Row = Pick<Entry, "title" | "rounds" | "formula"> & {
  paperBytes?: number;
  ours: Record<OtName, { bytes: number; rounds: number }>;
};

/** A layer's rounds are a request and a reply for each route that it uses, since its chunks do not wait for each other. */
function measured({ seen, bytes }: Trace, { phase, caller, callees }: Entry): Row["ours"][OtName] {
  const calls = callsIn(seen[phase]).filter(({ role, params }) => callees.includes(role) && params.stage === "0");
  const links = callees.flatMap((callee) => [`${caller}>${callee}`, `${callee}>${caller}`]);
  return {
    bytes: trafficOf(bytes[phase], (link) => links.includes(link)),
    rounds: 2 * new Set(calls.map(({ route }) => route)).size,
  };
}

function measure(name: NetworkName): Promise<{ rows: Row[] }> {
  const model = modelOf(name);
  return withNetwork(startWatched({ memory: false, clusters: 1 }), async (network) => {
    const traces = new Map<OtName, Trace>();
    for (const ot of OT_NAMES) traces.set(ot, await trace(network, model, { ot }));
    const rows = TABLE_ONE.map((entry): Row => {
      const { title, rounds, formula, bits } = entry;
      const ours = Object.fromEntries([...traces].map(([ot, each]) => [ot, measured(each, entry)])) as Row["ours"];
      return { title, rounds, formula, paperBytes: bits && bits(model.program) / 8, ours };
    });
    return { rows };
  });
}

export const rounds: Section<{ rows: Row[] }> = {
  summary: "bytes and rounds beside the paper's Table I, in both OT modes",
  networks: ["minionn-mnist"],
  measure,
  tables(all) {
    const cell =
      (ot: OtName) =>
      ({ ours }: Row) =>
        `${ours[ot].rounds} rounds, ${size(ours[ot].bytes)}`;
    const rows = columns(
      all.flatMap(({ network, rows }) => rows.map((row) => ({ ...row, network }))),
      {
        Network: ({ network }) => network,
        Link: ({ title }) => title,
        "Table I": ({ rounds, formula, paperBytes }) =>
          `${counted(rounds, "round")}, ${formula}${paperBytes ? ` = ${size(paperBytes)}` : ""}`,
        "Ours, three-party OT": cell("three-party"),
        "Ours, OT extension": cell("extension"),
      },
    );
    return [{ id: "rounds", title: "Beside the paper's Table I", rows, textColumns: 3 }];
  },
};
