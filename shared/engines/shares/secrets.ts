// What each party expands from its own secret for a slot. Nothing here comes from a seed that anyone else knows.
import { derive, expandBytes, expandWords } from "../../base/random.ts";
import { type Chunk, scheduleOf } from "./chunks.ts";
import { type Row, rowsOf } from "./circuits/recipes.ts";
import type { Side } from "./script/script.ts";

/** The planes that hide a party's messages in one step. */
export function randomPlanes(secret: Uint8Array, side: Side, { stage, index, steps }: Chunk, step: number): Uint8Array {
  const { gadget, stride } = steps[step];
  return expandBytes(derive(secret, "planes", stage, index, step), stride * scheduleOf(gadget).halves[side].randomBits);
}

/** The evaluator's shares of the outputs of a step that is not the last. It draws them ahead, as the next step needs. */
export function stepShares(secret: Uint8Array, { stage, index, steps }: Chunk, step: number): Row[] {
  const { outline, lanes } = steps[step];
  return rowsOf(expandWords(derive(secret, "shares", stage, index, step), outline.outputs * lanes), lanes);
}
