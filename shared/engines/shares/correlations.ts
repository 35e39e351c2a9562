// The stock phase of one chunk: one request and its answer, with an OT extension in each direction and no third party.

import { concatBytes } from "@noble/hashes/utils.js";
import { derive } from "../../base/random.ts";
import { discard } from "../../base/ring.ts";
import { checkLength } from "../../base/schema.ts";
import { Scratch } from "../../base/scratch.ts";
import { MATRIX_COLUMNS } from "../../ot/routes.ts";
import type { Chooser, Sender } from "../../ot/softspoken.ts";
import { bytesOf, type Chunk, scheduleOf } from "./chunks.ts";
import type { Row } from "./circuits/recipes.ts";
import { padsOf } from "./pads.ts";
import { runRoutine, toPlanes } from "./planes.ts";
import { SEEDS, STOCK } from "./script/party.ts";
import { EVALUATOR, GARBLER, otherOf, type Side } from "./script/script.ts";
import { randomPlanes, stepShares } from "./secrets.ts";

/** One party's keys for a slot. */
export interface StockKeys {
  secret: Uint8Array;
  /** Known to both, and fresh for each slot and cluster. The keys of the OTs' hash come from it. */
  hashSeed: Uint8Array;
  chooser: Chooser;
}

/** For each step, the planes that a party stores. */
export type Stock = Uint8Array[];

/** The evaluator's answer: its OT matrix, and for each step the tables from which the garbler gets its triples. */
export interface Correlations {
  matrix: Uint8Array;
  tables: Uint8Array[];
}

const NO_OFFSET = new Uint8Array(16);

const streamOf = ({ stage, index }: Chunk): number => stage * 2 ** 32 + index;

/** Both parties' part. It first chooses, and is finished with the other's matrix. */
async function choose(side: Side, { secret, hashSeed, chooser }: StockKeys, chunk: Chunk, operands: Uint8Array[]) {
  const { stage, index, steps } = chunk;
  const known = (await randomPlanes(secret, side, chunk)).map((random, step) => ({ operands: operands[step], random }));
  const choices = steps.map(
    ({ gadget, stride }, step) => runRoutine(scheduleOf(gadget).halves[side].routines[SEEDS], stride, known[step]).sent,
  );
  const { columns: ownColumns, matrix } = await chooser.extend(streamOf(chunk), concatBytes(...choices));

  async function padsByStep(chooser: Side, columns: Uint8Array[], offsets: Uint8Array[]): Promise<Uint8Array[][]> {
    const pads: Uint8Array[][] = [];
    let first = 0;
    for (const [step, { gadget, stride }] of steps.entries()) {
      const quarters = scheduleOf(gadget).halves[chooser].choosing;
      const parts = columns.map((column) => column.subarray(first));
      pads.push(await padsOf(parts, { quarters, stride }, derive(hashSeed, chooser, stage, index, step), offsets));
      first += stride * quarters.length;
    }
    discard(...columns);
    return pads;
  }

  async function finish(sender: Sender, theirMatrix: Uint8Array, received: Uint8Array[]) {
    const other = otherOf(side);
    checkLength(theirMatrix, MATRIX_COLUMNS * bytesOf(chunk, ({ choices }) => choices[other]), "the OT matrix");
    const chosen = await padsByStep(side, ownColumns, [NO_OFFSET]);
    const offered = await padsByStep(other, await sender.extend(streamOf(chunk), theirMatrix), [
      NO_OFFSET,
      sender.delta,
    ]);
    const made = steps.map(({ gadget, stride }, step) => {
      const [ofFalse, ofTrue] = offered[step];
      const inputs = { ...known[step], received: received[step], chosen: chosen[step][0], ofFalse, ofTrue };
      return runRoutine(scheduleOf(gadget).halves[side].routines[STOCK], stride, inputs);
    });
    discard(...chosen.flat(), ...offered.flat(), ...choices, ...known.map(({ random }) => random), ...operands);
    return { stock: made.map(({ kept }) => kept), tables: made.map(({ sent }) => sent) };
  }
  return { matrix, finish };
}

export async function garblerStock(
  keys: StockKeys,
  chunk: Chunk,
  ask: (matrix: Uint8Array) => Promise<Correlations & { sender: Sender }>,
): Promise<Stock> {
  const { matrix, finish } = await choose(GARBLER, keys, chunk, []);
  const answer = await ask(matrix);
  const { stock } = await finish(answer.sender, answer.matrix, answer.tables);
  discard(matrix, answer.matrix);
  return stock;
}

/** Frees `b`. */
export async function evaluatorStock(
  keys: StockKeys & { sender: Sender },
  chunk: Chunk,
  b: Row[],
  garblersMatrix: Uint8Array,
): Promise<Correlations & { stock: Stock }> {
  const scratch = new Scratch();
  const recipe = chunk.recipe(scratch.addAll(b), 0);
  const operands: Uint8Array[] = [];
  for (const shares of [[], ...(await stepShares(keys.secret, chunk))]) {
    const asked = recipe.next(scratch.addAll(shares));
    if (!asked.done) operands.push(toPlanes(scratch.addAll(asked.value.operands)));
  }
  scratch.free();
  const { matrix, finish } = await choose(EVALUATOR, keys, chunk, operands);
  return { matrix, ...(await finish(keys.sender, garblersMatrix, [])) };
}
