// Whether a model fits inside Cloudflare's limits, which local workerd does not enforce.
import { total } from "../base/counting.ts";
import { PrivateMdiError } from "../base/errors.ts";
import { duration, grouped, size } from "../base/format.ts";
import { circuitFigures } from "../engines/figures.ts";
import { countOutputs, MAX_TICKET_OUTPUTS } from "../he/jobs.ts";
import { heScheme } from "../he/schemes.ts";
import { largestTensor } from "../model/bands.ts";
import { type Conv, paddedLength, pixels, TILE_WEIGHTS, weightTiles } from "../model/conv.ts";
import { MAX_STAGES, type Program, tensorSize } from "../model/program.ts";
import { checkOtMode, type EngineChoice, type ProtocolChoice, type Settings } from "../model/settings.ts";
import { MAX_HELD_ELEMENTS } from "../model/view.ts";
import { MAX_BODY, PROGRAM_BODY, SMALL_BODY } from "../wire/route.ts";
import { fittingOptions, fittingPicture } from "./advice.ts";
import { jobMemory, maskingMemory, runMemory } from "./memory.ts";
import { stageWork } from "./work.ts";

/** On the Workers Paid plan, with default settings. */
export const CLOUDFLARE = {
  memoryBytes: 128e6,
  cpuMs: 30_000,
  subrequests: 10_000,
  kvOperations: 1000,
  depth: 16,
  requestBytes: 100e6,
  rpcBytes: 32 * 2 ** 20,
  queueMessageBytes: 128e3,
  kvValueBytes: 25 * 2 ** 20,
  rowBytes: 2e6,
  writesPerSecond: 1,
  bundleBytes: 64 * 2 ** 20,
  gzippedBytes: 10e6,
  startupMs: 1000,
};
export type LimitName = keyof typeof CLOUDFLARE;

/** Memory and processor time vary with the machine, so we keep well below those two. */
export const OUR_CEILING = { memoryBytes: 100e6, cpuMs: CLOUDFLARE.cpuMs / 2 };

/** What a role frees is gone at once. This is the rest, mostly small objects, which V8 collects when it sees fit. */
const GARBAGE_BYTES = 28e6;
/** What an isolate holds apart from a request: code, caches, stock that is read ahead, and Wasm memory. */
const RESIDENT_BYTES = { garbler: 40e6, cloud: 40e6, evaluator: 60e6 };
type Holder = keyof typeof RESIDENT_BYTES;
/** Well inside the time that the cloud waits for one stage's edge masks. */
const MASKING_MS = 50_000;

/** What a model would take of one limit, and what would help if that is too much. */
interface Need {
  what: string;
  needed: number;
  allowed: number;
  /** The part of `needed` that a smaller picture would leave. */
  fixed?: number;
  format(value: number): string;
  help: string;
  /** Whose memory it is. */
  holder?: Holder;
}

function memoryNeed(holder: Holder, when: string, bytes: number, help: string): Need {
  const fixed = RESIDENT_BYTES[holder] + GARBAGE_BYTES;
  const what = `memory per isolate: ${when} the ${holder} would hold`;
  return { what, needed: fixed + bytes, fixed, allowed: CLOUDFLARE.memoryBytes, format: size, help, holder };
}

const convsOf = ({ stages }: Program): [stage: number, conv: Conv][] =>
  stages.flatMap(({ linear }, stage) => (linear ? [[stage, linear.conv] as [number, Conv]] : []));

function* messageNeeds(program: Program): Generator<Need> {
  yield {
    what: "message size: the program, which each slot carries, takes",
    needed: JSON.stringify(program).length,
    fixed: Infinity,
    allowed: PROGRAM_BODY - SMALL_BODY,
    format: size,
    help: "Use fewer layers, or fewer long lists of indices",
  };
  for (const [end, tensor] of Object.entries({ input: 0, output: program.stages.length })) {
    yield {
      what: `message size: the ${end} takes`,
      needed: 4 * tensorSize(program, tensor),
      allowed: MAX_BODY - SMALL_BODY,
      format: size,
      help: `Use a smaller ${end}`,
    };
  }
  const largest = program.stages.map((_, stage) => largestTensor(program, stage));
  yield {
    what: `the values in one tensor: stage ${largest.indexOf(Math.max(...largest))}, which cannot be cut into bands, has`,
    needed: Math.max(...largest),
    allowed: MAX_HELD_ELEMENTS,
    format: grouped,
    help: "Use a smaller input or fewer channels in that layer",
  };
  yield {
    what: "stages: with its large layers cut into bands, it has",
    needed: program.stages.length,
    allowed: MAX_STAGES,
    format: grouped,
    help: "Use a smaller input, or fewer layers",
  };
}

/** The matrix kernel's Wasm memory, which never shrinks: a tile, a padded image, its offsets, and the tile's outputs. */
function kernelBytes(conv: Conv): number {
  const image = (conv.inputs / conv.groups) * paddedLength(conv.rows) * paddedLength(conv.columns);
  return 4 * (TILE_WEIGHTS + image + pixels(conv) * (1 + weightTiles(conv)[0].to));
}

/**
 * The limits on the online phase, for one cluster that runs the whole model, as it must if the others are down. Memory
 * is checked for the garbler, since the evaluator's does not grow with the model.
 */
function* onlineNeeds(program: Program, choice: EngineChoice, computes: number): Generator<Need> {
  const convs = convsOf(program).map(([, conv]) => conv);
  const circuits = program.stages.map((_, stage) => circuitFigures(program, stage, choice));
  const throughout = Math.max(0, ...convs.map(kernelBytes)) + 8 * tensorSize(program, 0);
  const fewerComputes = computes > 1 ? ", or fewer compute Workers in a cluster" : "";
  const held = circuits.map(({ onlineMemory }, from) =>
    runMemory(program, { from, to: from + 1 }, computes, onlineMemory),
  );
  const most = Math.max(...held);
  const help = `Use a smaller input or fewer channels in that layer${fewerComputes}`;
  yield memoryNeed("garbler", `at stage ${held.indexOf(most)}`, throughout + most, help);
  yield {
    what: "subrequests per invocation: one inference would make",
    needed:
      total(circuits.map(({ onlineCalls }) => onlineCalls)) +
      total(convs.map((conv) => computes + weightTiles(conv).length)),
    allowed: CLOUDFLARE.subrequests,
    format: grouped,
    help: `Use fewer layers or activations${fewerComputes}`,
  };
  yield {
    what: "CPU per invocation: one inference would compute for",
    needed: total(stageWork(program, choice)) / 1000,
    allowed: OUR_CEILING.cpuMs,
    format: duration,
    help: "Use fewer bits (--bits), ReLU in place of smooth activations, or a smaller input",
  };
}

const preparingHelp = (he: Settings["he"]): string =>
  he === "bfv" ? "Use a smaller input or fewer channels in that layer" : "Use BFV (--he bfv)";

function* prepareNeeds(program: Program, he: Settings["he"]): Generator<Need> {
  yield {
    what: "the outputs for which a ticket hides the weights: the layers have",
    needed: countOutputs(
      heScheme(he),
      convsOf(program).map(([, conv]) => conv),
    ),
    allowed: MAX_TICKET_OUTPUTS,
    format: grouped,
    help: "Use a smaller input, or fewer layers",
  };
  const scheme = heScheme(he);
  for (const [stage, conv] of convsOf(program)) {
    const held = scheme.jobs(conv).map((job) => 2 * job.requestBytes + jobMemory(scheme, conv, job));
    const most = held.reduce((a, b) => Math.max(a, b));
    yield memoryNeed("cloud", `to prepare stage ${stage}`, most, preparingHelp(he));
  }
}

/** With edge masks, the evaluator prepares each stage within one request. */
function* maskingNeeds(program: Program, he: Settings["he"]): Generator<Need> {
  const help = preparingHelp(he);
  for (const [stage, conv] of convsOf(program)) {
    const jobs = heScheme(he).jobs(conv);
    const [own, cloud] = (["clientSeconds", "cloudSeconds"] as const).map((side) =>
      total(jobs.map((job) => job[side])),
    );
    const what = (limit: string, who: string): string => `${limit}: to prepare stage ${stage} ${who}`;
    yield memoryNeed("evaluator", `to prepare stage ${stage}`, maskingMemory(program, stage), help);
    const time = { format: duration, help };
    yield {
      what: what("CPU per invocation", "the evaluator would take"),
      needed: 1000 * own,
      allowed: OUR_CEILING.cpuMs,
      ...time,
    };
    yield {
      what: what("time per request", "evaluator and cloud would take"),
      needed: 1000 * (own + cloud),
      allowed: MASKING_MS,
      ...time,
    };
  }
}

/** The most memory that the limits expect of each role's isolate, garbage included. The benchmark holds them to it. */
export function expectedMemory(program: Program, choice: ProtocolChoice, computes: number): Record<Holder, number> {
  const masking = choice.masks === "edge" ? maskingNeeds(program, choice.he) : [];
  const needs = [...onlineNeeds(program, choice, computes), ...prepareNeeds(program, choice.he), ...masking];
  const mostOf = (holder: Holder): number =>
    Math.max(
      RESIDENT_BYTES[holder] + GARBAGE_BYTES,
      ...needs.map((need) => (need.holder === holder ? need.needed : 0)),
    );
  return { cloud: mostOf("cloud"), garbler: mostOf("garbler"), evaluator: mostOf("evaluator") };
}

function exceeded(program: Program, choice: ProtocolChoice, computes: number): Need[] {
  const over = (...needs: Iterable<Need>[]): Need[] =>
    needs.flatMap((some) => [...some]).filter(({ needed, allowed }) => !(needed <= allowed));
  const general = over(messageNeeds(program), onlineNeeds(program, choice, computes));
  try {
    const masking = choice.masks === "edge" ? maskingNeeds(program, choice.he) : [];
    return [...general, ...over(prepareNeeds(program, choice.he), masking)];
  } catch (error) {
    // A scheme may refuse a layer outright.
    if (general.length === 0) throw error;
    return general;
  }
}

/** Refuses a model that would pass a limit. The rest of the limits hold for any model, since work is cut into chunks. */
export function checkFits(program: Program, choice: ProtocolChoice, computes: number): void {
  checkOtMode(choice);
  const over = exceeded(program, choice, computes);
  if (over.length === 0) return;
  const [{ what, needed, allowed, format, help }] = over;
  const finding = `${what} ${format(needed)}, and the most allowed is ${format(allowed)}`;
  const options = fittingOptions({ choice, computes }, (other) => !exceeded(program, other.choice, other.computes)[0]);
  const picture = fittingPicture(program.input.shape, over);
  const ways = [options && `with ${options}`, picture && `with an input of about ${picture}`].filter(Boolean);
  const advice = ways.length > 0 ? ` It would fit ${ways.join(", or ")}.` : "";
  const [, ...others] = new Set(over.map((need) => need.what.split(":")[0]));
  const also = others.length > 0 ? ` It is also over those on ${others.join(", and on ")}.` : "";
  throw new PrivateMdiError("over-limit", `the model is over the limit on ${finding}. ${help}.${also}${advice}`);
}
