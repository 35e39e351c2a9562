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

export function storedTiles(blobs: Blobs, sharing: string, stage: number, conv: Conv): Pick<Share, "tile" | "done"> {
  const cached = weightCount(conv) <= MAX_CACHED_WEIGHTS;
  return {
    tile(index) {
      const key = tileKey(sharing, stage, index);
      const read = async (): Promise<Uint32Array> => (await load(blobs, key, WordsSchema)).words;
      return cached ? recentTiles.get(key, read) : read();
    },
    done: (tile) => (cached ? undefined : discard(tile)),
  };
}
