// What one inference will cost, from the public program alone. Message framing is left out.
import { total } from "../base/counting.ts";
import { chunksIn } from "../engines/garbled/chunks.ts";
import { heScheme } from "../he/schemes.ts";
import { inputSize, outputSize, weightCount } from "../model/conv.ts";
import { type Program, stageSizes, tensorSize } from "../model/program.ts";
import type { Settings } from "../model/settings.ts";
import { addTraffic, type Traffic } from "../wire/traffic.ts";
import { stageWork } from "./work.ts";

export interface Cost {
  ands: number;
  bytes: Record<"stock" | "prepare" | "online", Traffic>;
  /** At the evaluators, for each slot or ticket. */
  storedBytes: number;
  /** The garbler's share of the weights, sent once per version. */
  shareBytes: number;
  /** Processor time on the machine of docs/benchmarks.md. One prepare serves `ticketsPerPrepare` tickets. */
  seconds: Record<"stock" | "prepare" | "online", number>;
  ticketsPerPrepare: number;
}

/** Storing tables takes most of the stock phase. */
const STOCK_SECONDS_PER_TABLE_BYTE = 2e-8;

/** Leaves out the masked tensors that pass between clusters, which depend on the plan. */
export function estimateCost(program: Program, { he, ot }: Pick<Settings, "he" | "ot">, computes: number): Cost {
  const chunks = chunksIn(program, { from: 0, to: program.stages.length });
  const convs = program.stages.flatMap(({ linear }) => (linear ? [linear.conv] : []));
  const scheme = heScheme(he);
  const jobs = convs.flatMap((conv) => scheme.jobs(conv));
  const tables = total(chunks.map((chunk) => chunk.tableBytes));
  const labels = 16 * total(chunks.map((chunk) => chunk.wires));
  const carried = ot === "three-party" ? labels : 0;
  const sizes = stageSizes(program);
  const offsets = 4 * total(sizes.map(({ operands, lanes }) => (carried && lanes ? 0 : operands)));
  const links = (traffic: Traffic): Traffic => addTraffic({}, traffic);
  return {
    ands: total(chunks.map(({ lanes, circuit }) => lanes * circuit.ands)),
    bytes: {
      stock: links({ "garbler>evaluator": tables, "evaluator>garbler": labels - carried }),
      prepare: links({
        "client>cloud": total(jobs.map((job) => job.requestBytes)),
        "cloud>client": total(jobs.map((job) => job.replyBytes)),
        "client>garbler": offsets + Math.ceil(carried / 128),
        "garbler>client": 2 * carried,
        "client>evaluator": carried,
      }),
      online: links({
        "client>garbler": 4 * tensorSize(program, 0),
        "garbler>compute": 4 * computes * total(convs.map(inputSize)),
        "compute>garbler": 4 * computes * total(convs.map(outputSize)),
        "garbler>evaluator": labels,
        "evaluator>garbler": 4 * total(sizes.map(({ lanes, outputs }) => (lanes ? outputs : 0))),
        "garbler>client": 4 * tensorSize(program, sizes.length),
      }),
    },
    storedBytes: tables + carried,
    shareBytes: 4 * total(convs.map(weightCount)),
    seconds: {
      stock: 0.05 + STOCK_SECONDS_PER_TABLE_BYTE * tables,
      prepare: total(jobs.map((job) => job.clientSeconds + job.cloudSeconds)) + STOCK_SECONDS_PER_TABLE_BYTE * carried,
      online: total(stageWork(program)) / 1e6,
    },
    ticketsPerPrepare: scheme.ticketsPerRequest,
  };
}
