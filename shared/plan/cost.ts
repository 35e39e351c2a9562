// What one inference will cost, from the public program alone. Message framing is left out.
import { total } from "../base/counting.ts";
import type { CircuitFigures } from "../engines/engine.ts";
import { circuitFigures } from "../engines/figures.ts";
import { heScheme } from "../he/schemes.ts";
import { inputSize, outputSize, weightCount } from "../model/conv.ts";
import { type Program, stageAnds, stageSizes, tensorSize } from "../model/program.ts";
import { masksOf, type ProtocolChoice } from "../model/settings.ts";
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

/** What opening a slot takes, whatever its size. */
const STOCK_SECONDS_PER_SLOT = 0.05;

/** Who runs the encryption and when; whether each request carries a key; and whether a seed is unsealed online. */
const HOLDING = {
  client: { holder: "client", phase: "prepare", keys: 0, unsealing: 0 },
  edge: { holder: "evaluator", phase: "stock", keys: 1, unsealing: 1 },
} as const;

function sumOf(...parts: Traffic[]): Traffic {
  const sum = parts.reduce(addTraffic, {});
  return Object.fromEntries(Object.entries(sum).map(([link, bytes]) => [link, Math.ceil(bytes)]));
}

/** Leaves out the masked tensors that pass between clusters, which depend on the plan. */
export function estimateCost(program: Program, choice: ProtocolChoice, computes: number): Cost {
  const circuits = program.stages.map((_, stage) => circuitFigures(program, stage, choice));
  const ofCircuits = (figure: (circuit: CircuitFigures) => number): number => total(circuits.map(figure));
  const convs = program.stages.flatMap(({ linear }) => (linear ? [linear.conv] : []));
  const scheme = heScheme(choice.he);
  const jobs = convs.flatMap((conv) => scheme.jobs(conv));
  const sizes = stageSizes(program);
  const offsets = sizes.map(({ operands, lanes }, stage) => (lanes && !circuits[stage].takesOffset ? 0 : operands));
  const [input, output] = [0, sizes.length].map((tensor) => 4 * tensorSize(program, tensor));
  const { holder, phase, keys, unsealing } = HOLDING[masksOf(choice)];
  const masking = {
    [`${holder}>cloud`]: total(jobs.map((job) => job.requestBytes + keys * scheme.publicKeyBytes)),
    [`cloud>${holder}`]: total(jobs.map((job) => job.replyBytes)),
    [`${holder}>garbler`]: 4 * total(offsets),
  };
  const maskingSeconds = total(jobs.map((job) => job.clientSeconds + job.cloudSeconds));
  const bytesIn = (now: typeof phase): Traffic =>
    sumOf(now === phase ? masking : {}, ...circuits.map(({ bytes }) => bytes[now]));
  const secondsIn = (now: typeof phase): number =>
    (now === phase ? maskingSeconds : 0) + ofCircuits(({ seconds }) => seconds[now]);
  const multiplying = {
    "garbler>compute": 4 * computes * total(convs.map(inputSize)),
    "compute>garbler": 4 * computes * total(convs.map(outputSize)),
  };
  return {
    ands: total(program.stages.map((_, stage) => stageAnds(program, stage))),
    bytes: {
      stock: bytesIn("stock"),
      prepare: bytesIn("prepare"),
      online: sumOf(
        { "client>garbler": input, "evaluator>garbler": unsealing * (input + output) },
        multiplying,
        ...circuits.map(({ bytes }) => bytes.online),
        { "garbler>client": output },
      ),
    },
    storedBytes: ofCircuits(({ storedBytes }) => storedBytes.stock + storedBytes.prepare),
    shareBytes: 4 * total(convs.map(weightCount)),
    seconds: {
      stock: STOCK_SECONDS_PER_SLOT + secondsIn("stock"),
      prepare: secondsIn("prepare"),
      online: total(stageWork(program, choice)) / 1e6,
    },
    ticketsPerPrepare: phase === "prepare" ? scheme.ticketsPerRequest : 1,
  };
}
