// Where a party keeps its stock: in R2 objects that never change, and are deleted with the slot. Each holds a parcel of
// several chunks, since a read or a write costs more than the bytes of one.
import * as v from "valibot";
import { Cache } from "../../base/cache.ts";
import { total } from "../../base/counting.ts";
import { PrivateMdiError } from "../../base/errors.ts";
import { discard } from "../../base/ring.ts";
import { bytes } from "../../base/schema.ts";
import { type Blobs, load, save, slotPrefix } from "../../storage/blobs.ts";
import type { SlotStore } from "../../storage/slot-store.ts";
import { type NamedChunk, stepOf } from "../naming.ts";
import { ReadAhead } from "../read-ahead.ts";
import { bytesOf, type Chunk, PARCEL_BYTES } from "./chunks.ts";
import type { Stock } from "./correlations.ts";
import { GARBLER, type Side } from "./script/script.ts";

const MAX_PARCEL_CHUNKS = 16;
/** For the parcels that are being filled, and again for those being used. One that is dropped is made or read again. */
const OPEN_BYTES = 4 * PARCEL_BYTES;

const StoredSchema = v.object({ stock: v.array(bytes) });

/** It is named like its first chunk. */
export interface Parcel extends NamedChunk {
  chunks: Chunk[];
}

const storedBytes = (chunks: Chunk[], side: Side): number =>
  total(chunks.map((chunk) => bytesOf(chunk, ({ stored }) => stored[side])));

export function parcelsOf(chunks: Chunk[]): Parcel[] {
  const parcels: Parcel[] = [];
  for (const chunk of chunks) {
    const last = parcels.at(-1)?.chunks;
    if (last && last.length < MAX_PARCEL_CHUNKS && storedBytes([...last, chunk], GARBLER) <= PARCEL_BYTES)
      last.push(chunk);
    else parcels.push({ stage: chunk.stage, index: chunk.index, chunks: [chunk] });
  }
  return parcels;
}

/** One slot's stock at one party. */
export interface SlotStock {
  has(parcel: Parcel): boolean;
  /** A parcel's chunks come in order, and it is stored with the last. Frees `stock` in time. */
  put(chunk: Chunk, stock: Stock): Promise<void>;
  /** Gives the caller a copy of its own. */
  take(chunk: Chunk): Promise<Stock>;
  readAhead(): void;
}

export interface Store {
  of(slot: string, parcels: Parcel[]): SlotStock;
  forget(slot: string): void;
}

export function openStore(side: Side, slots: SlotStore, blobs: Blobs): Store {
  const keyOf = (slot: string, parcel: Parcel): string => slotPrefix(slot) + stepOf("stock", parcel);
  const ahead = new ReadAhead<Parcel>(
    ({ chunks }) => storedBytes(chunks, side),
    async ({ id }, parcel) => (await load(blobs, keyOf(id, parcel), StoredSchema)).stock,
  );
  const weigh = ({ parcel }: { parcel: Parcel }): number => storedBytes(parcel.chunks, side);
  const filling = new Cache<{ parcel: Parcel; made: Map<number, Stock> }>(OPEN_BYTES, weigh);
  const using = new Cache<{ parcel: Parcel; read: Promise<Stock>; taken: Set<number> }>(OPEN_BYTES, weigh);

  function of(id: string, parcels: Parcel[]): SlotStock {
    const slot = { id, chunks: parcels };
    const parcelOf = new Map(parcels.flatMap((parcel) => parcel.chunks.map((chunk) => [chunk, parcel])));
    const has = (parcel: Parcel): boolean => slots.has(id, stepOf("stock", parcel));
    function placeOf(chunk: Chunk): { parcel: Parcel; key: string; position: number } {
      const parcel = parcelOf.get(chunk) as Parcel;
      return { parcel, key: keyOf(id, parcel), position: parcel.chunks.indexOf(chunk) };
    }
    return {
      has,

      async put(chunk, own) {
        const { parcel, key, position } = placeOf(chunk);
        // A retry must not write again: R2 takes only one write per key and second.
        if (has(parcel)) return;
        const { made } = filling.getNow(key, () => ({ parcel, made: new Map() }));
        made.set(position, own);
        if (position + 1 < parcel.chunks.length) return;
        if (made.size < parcel.chunks.length) {
          throw new PrivateMdiError("not-prepared", "the chunks before this one are no longer in memory");
        }
        await save(blobs, key, { stock: parcel.chunks.flatMap((_, k) => made.get(k)) });
        slots.write(id, stepOf("stock", parcel), new Uint8Array(0));
        filling.delete(key);
        discard(...[...made.values()].flat());
      },

      async take(chunk) {
        const { parcel, key, position } = placeOf(chunk);
        const open = using.getNow(key, () => ({ parcel, read: ahead.take(slot, parcel), taken: new Set() }));
        const stock = await open.read.catch((error: unknown) => {
          using.delete(key);
          throw error;
        });
        const first = total(parcel.chunks.slice(0, position).map(({ steps }) => steps.length));
        const own = stock.slice(first, first + chunk.steps.length).map((planes) => planes.slice());
        if (open.taken.add(position).size === parcel.chunks.length) {
          using.delete(key);
          discard(...stock);
        }
        return own;
      },

      readAhead: () => ahead.expect(slot),
    };
  }

  function forget(slot: string): void {
    ahead.forget(slot);
    for (const open of [filling, using]) open.deleteUnder(slotPrefix(slot));
  }
  return { of, forget };
}
