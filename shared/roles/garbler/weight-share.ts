// The garbler's share of the weights: the one share that is not a seed, and so is stored tile by tile.

import { Cache } from "../../base/cache.ts";
import { awaitedLater } from "../../base/concurrency.ts";
import { discard } from "../../base/ring.ts";
import { type Conv, weightCount, weightTiles } from "../../model/conv.ts";
import { type Share, TILES_READ_AHEAD } from "../../sharing/product.ts";
import { type Blobs, load, WordsSchema } from "../../storage/blobs.ts";

const MAX_CACHED_WEIGHTS = 2 ** 17;

/** Small layers' shares, for which a read from R2 would take longer than the product. */
const recentTiles = new Cache<Uint32Array>(4 * 2 ** 20, (tile) => tile.byteLength + 1024);

export const sharingPrefix = (sharing: string): string => `sharings/${sharing}/`;
export const tileKey = (sharing: string, stage: number, tile: number): string =>
  `${sharingPrefix(sharing)}${stage}/${tile}`;

export type StoredTiles = Pick<Share, "tile" | "done">;

/** Starts to read at once and stays some tiles ahead, so that a caller can hide those waits behind other work. */
export function storedTiles(blobs: Blobs, sharing: string, stage: number, conv: Conv): StoredTiles {
  const cached = weightCount(conv) <= MAX_CACHED_WEIGHTS;
  const count = weightTiles(conv).length;
  const reads: Promise<Uint32Array>[] = [];
  function readUpTo(end: number): void {
    while (reads.length < Math.min(end, count)) {
      const key = tileKey(sharing, stage, reads.length);
      const read = async (): Promise<Uint32Array> => (await load(blobs, key, WordsSchema)).words;
      reads.push(awaitedLater(cached ? recentTiles.get(key, read) : read()));
    }
  }
  readUpTo(TILES_READ_AHEAD);
  return {
    tile(index) {
      readUpTo(index + TILES_READ_AHEAD);
      return reads[index];
    },
    done: (tile) => (cached ? undefined : discard(tile)),
  };
}
