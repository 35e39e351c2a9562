// Chooses how a stage is packed into polynomials and cut into jobs. Client and cloud each work this out from the public
// shape, so it uses only arithmetic that every JavaScript runtime rounds alike, and a change to it changes the
// protocol.
import { PrivateMdiError } from "../../base/errors.ts";
import { type Conv, fanIn, TILE_WEIGHTS } from "../../model/conv.ts";
import { FRAME_BYTES } from "../frame.ts";
import { groupsMet, spansMet } from "../jobs.ts";
import { MAX_JOB_BYTES } from "../scheme.ts";
import { type AxisLayout, axisLayouts, partSizes } from "./axis.ts";
import { DEGREE, MAX_BLOCK_OUTPUTS } from "./parameters.ts";
import { FRESH_BYTES, resultBytes } from "./wire.ts";

/** How tensors lie in polynomials. A plane is one input channel, in one row lane and one column lane of axis.ts. */
export interface Packing {
  conv: Conv;
  rows: AxisLayout;
  columns: AxisLayout;
  /** An input ciphertext holds one tile of a block of planes; a result holds one tile of a block of output channels. */
  blockPlanes: number;
  blockOutputs: number;
}

export interface Plan extends Packing {
  /** A job covers some tiles of some output blocks. */
  jobTiles: number;
  jobBlocks: number;
}

/** What a plan takes each step to cost, in seconds. The real costs are in layout.ts. */
const SECONDS = { encrypt: 0.003, read: 0.0005, transform: 0.0006, multiply: 0.0005, finish: 0.0035, decrypt: 0.0007 };
/** The most that the cloud's steps for one job may cost. */
const JOB_SECONDS = 2;
/** A second of processor time is worth this many bytes of traffic. */
const BYTES_PER_SECOND = 4e6;

const MAX_JOB_TILES = 4;
/** A plan counts a reading of the inputs for each pass of this many results or weights. */
const MAX_PASS_RESULTS = 16;
const MAX_PASS_WEIGHTS = 2 * TILE_WEIGHTS;

/** How many output blocks have their weights in the cloud's memory at once. */
export const weightBlocks = ({ conv, blockOutputs }: Packing): number =>
  Math.max(1, Math.floor(MAX_PASS_WEIGHTS / (blockOutputs * fanIn(conv))));

export const tileCount = ({ rows, columns }: Packing): number => rows.tiles * columns.tiles;
export const blockCount = ({ conv, blockOutputs }: Packing): number => Math.ceil(conv.outputs / blockOutputs);

/**
 * The size of a job. Its output blocks read `inputs` different input blocks. That makes `reads` when they are counted
 * once for each pass, and `transforms` when they are counted once for each output block.
 */
interface Workload {
  tiles: number;
  blocks: number;
  inputs: number;
  reads: number;
  transforms: number;
}

function predictSeconds({ tiles, blocks, inputs, reads, transforms }: Workload): [client: number, cloud: number] {
  return [
    tiles * (inputs * SECONDS.encrypt + blocks * SECONDS.decrypt),
    transforms * SECONDS.transform +
      tiles * (reads * SECONDS.read + transforms * SECONDS.multiply + blocks * SECONDS.finish),
  ];
}

const CACHED_PLANS = 256;
const plans = new Map<string, Plan>();

/** Remembers the plans of the shapes that were last asked for. */
export function planOf(conv: Conv): Plan {
  const key = JSON.stringify(conv);
  const plan = plans.get(key) ?? cheapestPlan(structuredClone(conv));
  plans.delete(key);
  plans.set(key, plan);
  if (plans.size > CACHED_PLANS) plans.delete(plans.keys().next().value as string);
  return plan;
}

function cheapestPlan(conv: Conv): Plan {
  let best: { plan: Plan; price: number } | undefined;
  for (const packing of packings(conv)) {
    for (let tiles = Math.min(tileCount(packing), MAX_JOB_TILES); tiles >= 1; tiles >>= 1) {
      const priced = cutIntoJobs(packing, tiles);
      if (priced && (!best || priced.price < best.price)) best = priced;
    }
  }
  if (best) return best.plan;
  throw new PrivateMdiError(
    "over-limit",
    `One output reads ${fanIn(conv)} inputs, which do not fit a BFV request of ${MAX_JOB_BYTES} bytes. ` +
      "Pool or narrow the layer before it.",
  );
}

function* packings(conv: Conv): Generator<Packing> {
  const widest = Math.min(MAX_BLOCK_OUTPUTS, Math.max(1, Math.floor(MAX_PASS_WEIGHTS / fanIn(conv))));
  const outputChoices = partSizes(conv.outputs, 1.05).filter((outputs) => outputs <= widest);
  const columnLayouts = axisLayouts(conv.columns);
  for (const rows of axisLayouts(conv.rows)) {
    for (const columns of columnLayouts) {
      const groupPlanes = (conv.inputs / conv.groups) * rows.lanes * columns.lanes;
      for (const blockOutputs of outputChoices) {
        const room = Math.floor(DEGREE / (rows.pitch * columns.pitch * blockOutputs));
        if (room < 1) continue;
        const planes = groupsMet(conv, blockOutputs) * groupPlanes;
        yield { conv, rows, columns, blockOutputs, blockPlanes: Math.ceil(planes / Math.ceil(planes / room)) };
      }
    }
  }
}

/** The largest jobs of `jobTiles` tiles that keep within the limits, and the price of the whole stage. */
function cutIntoJobs(packing: Packing, jobTiles: number): { plan: Plan; price: number } | undefined {
  const { conv, rows, columns, blockOutputs } = packing;
  const blocks = blockCount(packing);
  const eachResult = resultBytes(blockOutputs * rows.tile * columns.tile);
  if (FRAME_BYTES + jobTiles * mostInputs(packing, 1) * FRESH_BYTES > MAX_JOB_BYTES) return undefined;
  const fewestJobs = Math.ceil(blocks / Math.floor((MAX_JOB_BYTES - FRAME_BYTES) / (jobTiles * eachResult)));
  for (let jobs = fewestJobs; ; jobs = Math.ceil(jobs * 1.1)) {
    const jobBlocks = Math.ceil(blocks / jobs);
    const passBlocks = Math.min(jobBlocks, weightBlocks(packing), Math.floor(MAX_PASS_RESULTS / jobTiles));
    const inputs = mostInputs(packing, jobBlocks);
    const reads = Math.ceil(jobBlocks / passBlocks) * mostInputs(packing, passBlocks);
    const transforms = jobBlocks * mostInputs(packing, 1);
    const [client, cloud] = predictSeconds({ tiles: jobTiles, blocks: jobBlocks, inputs, reads, transforms });
    const requestBytes = FRAME_BYTES + jobTiles * inputs * FRESH_BYTES;
    if (requestBytes <= MAX_JOB_BYTES && cloud <= JOB_SECONDS) {
      const each = requestBytes + jobTiles * jobBlocks * eachResult + (client + cloud) * BYTES_PER_SECOND;
      const price = each * Math.ceil(blocks / jobBlocks) * (tileCount(packing) / jobTiles);
      return {
        plan: { conv, rows, columns, blockOutputs, blockPlanes: packing.blockPlanes, jobTiles, jobBlocks },
        price,
      };
    }
    if (jobBlocks === 1) return undefined;
  }
}

/** The most input blocks that a job's or a pass's `blocks` output blocks read. */
function mostInputs({ conv, rows, columns, blockPlanes, blockOutputs }: Packing, blocks: number): number {
  const groupPlanes = (conv.inputs / conv.groups) * rows.lanes * columns.lanes;
  const all = Math.ceil((conv.groups * groupPlanes) / blockPlanes);
  if (conv.groups === 1) return all;
  const outputs = blocks * blockOutputs;
  const planes = groupsMet(conv, outputs) * groupPlanes;
  const wholeGroups = outputs % (conv.outputs / conv.groups) === 0;
  return Math.min(all, spansMet(planes, wholeGroups ? planes : groupPlanes, blockPlanes));
}
