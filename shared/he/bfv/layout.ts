// The ciphertexts of one job, in the order of its request and its reply.
import { range, type Span, spans } from "../../base/counting.ts";
import { fanIn } from "../../model/conv.ts";
import { FRAME_BYTES } from "../frame.ts";
import { channelsRead, checkJobIndex, integersIn, nthSpan, size } from "../jobs.ts";
import { type JobCost, MAX_JOB_BYTES } from "../scheme.ts";
import { blockCount, type Packing, type Plan, tileCount, weightBlocks } from "./plan.ts";
import { columnGroups } from "./products.ts";
import { FRESH_BYTES, resultBytes } from "./wire.ts";

/** The outputs of one tile of one ticket's image. */
export interface Tile {
  ticket: number;
  rows: Span;
  columns: Span;
}

/** A request holds each tile of each input block in turn, and a reply each tile of each output block. */
interface Layout {
  tiles: Tile[];
  inputBlocks: Span;
  /** The output channels of each output block of each pass. */
  passes: Span[][];
  requestBytes: number;
  replyBytes: number;
}

const blockCuts = (plan: Plan): number => Math.ceil(blockCount(plan) / plan.jobBlocks);
export const jobCount = (plan: Plan): number => Math.ceil(tileCount(plan) / plan.jobTiles) * blockCuts(plan);

export const joined = (parts: Span[]): Span => ({ from: parts[0].from, to: parts[parts.length - 1].to });
export const outputCount = (channels: Span, tile: Tile): number =>
  size(channels) * size(tile.rows) * size(tile.columns);

export function inputBlocksRead({ conv, rows, columns, blockPlanes }: Packing, outputs: Span): Span {
  const { from, to } = channelsRead(conv, outputs);
  const lanes = rows.lanes * columns.lanes;
  return { from: Math.floor((from * lanes) / blockPlanes), to: Math.ceil((to * lanes) / blockPlanes) };
}

export function layoutOf(plan: Plan, index: number, tickets = 1): Layout {
  checkJobIndex(index, jobCount(plan));
  const { conv, rows, columns } = plan;
  const ofImage = integersIn(nthSpan(Math.floor(index / blockCuts(plan)), plan.jobTiles, tileCount(plan))).map(
    (tile) => ({
      rows: nthSpan(Math.floor(tile / columns.tiles), rows.tile, conv.rows.output),
      columns: nthSpan(tile % columns.tiles, columns.tile, conv.columns.output),
    }),
  );
  const tiles = range(0, tickets).flatMap((ticket) => ofImage.map((tile) => ({ ...tile, ticket })));
  const blocks = integersIn(nthSpan(index % blockCuts(plan), plan.jobBlocks, blockCount(plan))).map((block) =>
    nthSpan(block, plan.blockOutputs, conv.outputs),
  );
  const inputBlocks = inputBlocksRead(plan, joined(blocks));
  return {
    tiles,
    inputBlocks,
    passes: spans(blocks.length, weightBlocks(plan)).map(({ from, to }) => blocks.slice(from, to)),
    requestBytes: FRAME_BYTES + size(inputBlocks) * tiles.length * FRESH_BYTES,
    replyBytes: FRAME_BYTES + sum(blocks, (block) => sum(tiles, (tile) => resultBytes(outputCount(block, tile)))),
  };
}

const MOST_TICKETS = 4;
const knownTickets = new WeakMap<Plan, number>();

/** As many as fit into each of the stage's messages. */
export function ticketsTogether(plan: Plan): number {
  const fitting = (index: number): number => {
    const { requestBytes, replyBytes } = layoutOf(plan, index);
    return Math.floor(MAX_JOB_BYTES / Math.max(requestBytes, replyBytes));
  };
  const tickets = knownTickets.get(plan) ?? Math.min(MOST_TICKETS, ...range(0, jobCount(plan)).map(fitting));
  knownTickets.set(plan, tickets);
  return tickets;
}

/** Processor microseconds for each step, on one core of the benchmark's machine. Each includes its bytes' transport. */
const MICROSECONDS = {
  client: { job: 4000, input: 2500, result: 900, output: 0.03 },
  cloud: { job: 10_000, input: 2200, weight: 0.02, transform: 40, product: 70, result: 1500, output: 0.06 },
};

export function costOf(plan: Plan, index: number, tickets?: number): JobCost {
  const { tiles, inputBlocks, passes, requestBytes, replyBytes } = layoutOf(plan, index, tickets);
  const blocks = passes.flat();
  const factors = sum(blocks, (block) => size(inputBlocksRead(plan, block)));
  const counts = {
    job: 1,
    input: tiles.length * size(inputBlocks),
    weight: size(joined(blocks)) * fanIn(plan.conv),
    transform: columnGroups(tiles.length, size(inputBlocks)).length * factors,
    product: tiles.length * factors,
    result: tiles.length * blocks.length,
    output: sum(tiles, (tile) => outputCount(joined(blocks), tile)),
  };
  const [clientSeconds, cloudSeconds] = [MICROSECONDS.client, MICROSECONDS.cloud].map(
    (costs) => sum(Object.entries(costs), ([step, each]) => each * counts[step as keyof typeof counts]) / 1e6,
  );
  // The kernel's memory serves all jobs, so a job's own is only its tables of taps.
  const workingBytes = 16 * size(inputBlocks) * plan.blockPlanes * plan.rows.taps * plan.columns.taps;
  return { requestBytes, replyBytes, workingBytes, clientSeconds, cloudSeconds };
}

function sum<T>(items: T[], value: (item: T) => number): number {
  return items.reduce((total, item) => total + value(item), 0);
}
