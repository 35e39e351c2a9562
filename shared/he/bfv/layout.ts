// The ciphertexts of one job, in the order of its request and its reply.
import { type Span, spans } from "../../base/counting.ts";
import { FRAME_BYTES } from "../frame.ts";
import { channelsRead, checkJobIndex, integersIn, nthSpan, size } from "../jobs.ts";
import type { JobCost } from "../scheme.ts";
import { blockCount, type Packing, type Plan, predictSeconds, tileCount } from "./plan.ts";
import { POLYNOMIAL_WORDS } from "./residues.ts";
import { FRESH_BYTES, resultBytes } from "./wire.ts";

/** The outputs of one tile of the image. */
export interface Tile {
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

export function layoutOf(plan: Plan, index: number): Layout {
  checkJobIndex(index, jobCount(plan));
  const { conv, rows, columns } = plan;
  const tiles = integersIn(nthSpan(Math.floor(index / blockCuts(plan)), plan.jobTiles, tileCount(plan))).map(
    (tile) => ({
      rows: nthSpan(Math.floor(tile / columns.tiles), rows.tile, conv.rows.output),
      columns: nthSpan(tile % columns.tiles, columns.tile, conv.columns.output),
    }),
  );
  const blocks = integersIn(nthSpan(index % blockCuts(plan), plan.jobBlocks, blockCount(plan))).map((block) =>
    nthSpan(block, plan.blockOutputs, conv.outputs),
  );
  const inputBlocks = inputBlocksRead(plan, joined(blocks));
  return {
    tiles,
    inputBlocks,
    passes: spans(blocks.length, plan.passBlocks).map(({ from, to }) => blocks.slice(from, to)),
    requestBytes: FRAME_BYTES + size(inputBlocks) * tiles.length * FRESH_BYTES,
    replyBytes: FRAME_BYTES + sum(blocks, (block) => sum(tiles, (tile) => resultBytes(outputCount(block, tile)))),
  };
}

/** Ciphertexts that a pass needs beside its inputs and results: the key, a product, noise and SEAL's copies. */
const SPARE_CIPHERTEXTS = 8;

export function costOf(plan: Plan, index: number): JobCost {
  const { tiles, inputBlocks, passes, requestBytes, replyBytes } = layoutOf(plan, index);
  const blocks = passes.flat();
  const [clientSeconds, cloudSeconds] = predictSeconds({
    tiles: tiles.length,
    blocks: blocks.length,
    inputs: size(inputBlocks),
    reads: sum(passes, (pass) => size(inputBlocksRead(plan, joined(pass)))),
    transforms: sum(blocks, (block) => size(inputBlocksRead(plan, block))),
  });
  const workingBytes = (tiles.length * (passes[0].length + 1) + SPARE_CIPHERTEXTS) * 8 * POLYNOMIAL_WORDS;
  return { requestBytes, replyBytes, workingBytes, clientSeconds, cloudSeconds };
}

function sum<T>(items: T[], value: (item: T) => number): number {
  return items.reduce((total, item) => total + value(item), 0);
}
