import { total } from "../../base/counting.ts";
import { MATRIX_COLUMNS, PUNCTURES_BYTES } from "../../ot/routes.ts";
import type { EngineFigures } from "../engine.ts";
import { bytesOf, type Chunk, PARCEL_BYTES, stageChunks } from "./chunks.ts";
import { WORD_PLANES } from "./script/routine.ts";
import { EVALUATOR, GARBLER, type Side } from "./script/script.ts";

/** Online, enough that neither party waits for the other, nor for a round trip. */
export const CHUNKS_IN_FLIGHT = 4;

const STOCK_SECONDS = { chunk: 0.02, ot: 1e-7 };
const ONLINE_MICROSECONDS = { stage: 1500, round: 300, byte: 0.004 };

const otsIn = (chunk: Chunk): number => 8 * bytesOf(chunk, ({ choices }) => total(choices));

/** The columns of both extensions, both matrices and their messages, and the pads. */
export const stockMemory = (chunk: Chunk): number => 32 * otsIn(chunk);

/** What a party holds for one chunk online: its stock, its messages, and a few words for each lane. */
export const chunkMemory = (chunk: Chunk): number =>
  bytesOf(chunk, ({ stored, sentOnline }) => Math.max(...stored) + total(sentOnline) + 4 * WORD_PLANES);

export const onlineMemory = (chunks: Chunk[]): number => 2 * CHUNKS_IN_FLIGHT * Math.max(0, ...chunks.map(chunkMemory));

/** The evaluator's shares: of each step's outputs, and for the last step of the chunk's. */
const shareBytes = (chunk: Chunk): number =>
  4 *
  (chunk.outputs * chunk.lanes + total(chunk.steps.slice(0, -1).map(({ outline, lanes }) => outline.outputs * lanes)));

export const sharesFigures: EngineFigures = (program, stage) => {
  const chunks = stageChunks(program, stage);
  const inAll = (planes: Parameters<typeof bytesOf>[1]): number => total(chunks.map((chunk) => bytesOf(chunk, planes)));
  const matrix = (side: Side): number => MATRIX_COLUMNS * inAll(({ choices }) => choices[side]);
  const tables = inAll((outline) => outline.tables) + PUNCTURES_BYTES * chunks.length;
  const asked = inAll(({ sentOnline }) => sentOnline[GARBLER]);
  const answered = inAll(({ sentOnline }) => sentOnline[EVALUATOR]) + total(chunks.map(shareBytes));
  const stored = inAll((outline) => total(outline.stored));
  const calls = total(chunks.map(({ rounds }) => rounds));
  const online = ONLINE_MICROSECONDS;
  return {
    bytes: {
      stock: { "garbler>evaluator": matrix(GARBLER), "evaluator>garbler": matrix(EVALUATOR) + tables },
      prepare: {},
      online: { "garbler>evaluator": asked, "evaluator>garbler": answered },
    },
    storedBytes: { stock: stored, prepare: 0 },
    seconds: { stock: STOCK_SECONDS.chunk * chunks.length + STOCK_SECONDS.ot * total(chunks.map(otsIn)), prepare: 0 },
    onlineMicroseconds: calls && online.stage + online.round * calls + online.byte * (asked + answered + stored),
    // The garbler also reads its stock, in parcels that are at least half full.
    onlineCalls: calls + Math.ceil((2 * inAll((outline) => outline.stored[GARBLER])) / PARCEL_BYTES),
    onlineMemory: onlineMemory(chunks),
    takesOffset: true,
  };
};
