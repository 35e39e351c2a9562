// The garbler's share of the weights: the one share that is not a seed, and so is stored tile by tile.
import { Cache } from "../../base/cache.ts";
import { discard } from "../../base/ring.ts";
import { type Conv, weightCount } from "../../model/conv.ts";
import type { Share } from "../../sharing/product.ts";
import { type Blobs, load, WordsSchema } from "../../storage/blobs.ts";

const MAX_CACHED_WEIGHTS = 2 ** 17;

/** Small layers' shares, for which a read from R2 would take longer than the product. */
const recentTiles = new Cache<Uint32Array>(4 * 2 ** 20, (tile) => tile.byteLength + 1024);

export const sharingPrefix = (sharing: string): string => `sharings/${sharing}/`;
export const tileKey = (sharing: string, stage: number, tile: number): string =>
  `${sharingPrefix(sharing)}${stage}/${tile}`;

export type StoredTiles = Pick<Share, "tile" | "done">;

/** Starts to read the first tile at once, so that a caller can hide that wait behind other work. */
export function storedTiles(blobs: Blobs, sharing: string, stage: number, conv: Conv): StoredTiles {
  const cached = weightCount(conv) <= MAX_CACHED_WEIGHTS;
  function tileAt(index: number): Promise<Uint32Array> {
    const key = tileKey(sharing, stage, index);
    const read = async (): Promise<Uint32Array> => (await load(blobs, key, WordsSchema)).words;
    return cached ? recentTiles.get(key, read) : read();
  }
  const first = tileAt(0);
  // A failure is reported when the tile is asked for.
  first.catch(() => undefined);
  return {
    tile: (index) => (index === 0 ? first : tileAt(index)),
    done: (tile) => (cached ? undefined : discard(tile)),
  };
}
