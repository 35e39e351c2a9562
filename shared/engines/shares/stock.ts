// Where a party keeps a chunk's stock: an object in R2 that never changes, and is deleted with the slot.
import * as v from "valibot";
import { bytes } from "../../base/schema.ts";
import { type Blobs, load, save, slotPrefix } from "../../storage/blobs.ts";
import type { SlotStore } from "../../storage/slot-store.ts";
import { stepOf } from "../naming.ts";
import { ReadAhead } from "../read-ahead.ts";
import { bytesOf, type Chunk } from "./chunks.ts";
import type { Stock } from "./correlations.ts";
import type { Side } from "./script/script.ts";

const StoredSchema = v.object({ stock: v.array(bytes) });

export const storedBytes = (chunk: Chunk, side: Side): number => bytesOf(chunk, ({ stored }) => stored[side]);

export function openStore(side: Side, slots: SlotStore, blobs: Blobs) {
  const keyOf = (slot: string, chunk: Chunk): string => slotPrefix(slot) + stepOf("stock", chunk);
  const has = (slot: string, chunk: Chunk): boolean => slots.has(slot, stepOf("stock", chunk));
  return {
    has,
    /** A retry must not write again: R2 takes only one write per key and second. */
    async put(slot: string, chunk: Chunk, stock: Stock): Promise<void> {
      if (has(slot, chunk)) return;
      await save(blobs, keyOf(slot, chunk), { stock });
      slots.write(slot, stepOf("stock", chunk), new Uint8Array(0));
    },
    ahead: new ReadAhead<Chunk>(
      (chunk) => storedBytes(chunk, side),
      async ({ id }, chunk) => (await load(blobs, keyOf(id, chunk), StoredSchema)).stock,
    ),
  };
}
export type Store = ReturnType<typeof openStore>;
