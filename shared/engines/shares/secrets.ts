// What each party expands from its own secret for a slot. Nothing here comes from a seed that anyone else knows.
import { derive, drawWords } from "../../base/random.ts";
import { asBytes } from "../../base/ring.ts";
import { type Chunk, scheduleOf } from "./chunks.ts";
import { type Row, rowsOf } from "./circuits/recipes.ts";
import type { Side } from "./script/script.ts";

/** For each step, the planes that hide a party's messages. */
export function randomPlanes(secret: Uint8Array, side: Side, { stage, index, steps }: Chunk): Promise<Uint8Array[]> {
  const drawn = steps.map(async ({ gadget, stride }, step) => {
    const bytes = stride * scheduleOf(gadget).halves[side].randomBits;
    return asBytes(await drawWords(derive(secret, "planes", stage, index, step), bytes / 4));
  });
  return Promise.all(drawn);
}

/** For each step but the last, the evaluator's shares of its outputs. It draws them ahead, as the next step needs. */
export function stepShares(secret: Uint8Array, { stage, index, steps }: Chunk): Promise<Row[][]> {
  const drawn = steps.slice(0, -1).map(async ({ outline, lanes }, step) => {
    return rowsOf(await drawWords(derive(secret, "shares", stage, index, step), outline.outputs * lanes), lanes);
  });
  return Promise.all(drawn);
}
