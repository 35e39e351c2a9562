import { discard, subtractInto } from "../base/ring.ts";
import { checkLength } from "../base/schema.ts";
import { type Conv, fanIn, inputSize, outputSize, TILE_WEIGHTS, weightCount, weightTiles } from "../model/conv.ts";
import { convolveTile } from "../model/convolve.ts";
import { noiseShare } from "./shares.ts";

/** How many stored tiles a garbler has under way, beside the one that it multiplies. */
export const TILES_READ_AHEAD = 3;

export interface Share {
  noiseSeed: Uint8Array;
  tile(index: number, size: number): Promise<Uint32Array>;
  /** Told when a tile is no longer needed. */
  done(tile: Uint32Array): void;
}

/** One holder's `[M] m - [s]`. The next tile of weights is fetched while this one is multiplied. */
export async function shareProduct(conv: Conv, stage: number, share: Share, masked: Uint32Array): Promise<Uint32Array> {
  checkLength(masked, inputSize(conv), "the masked tensor");
  const tiles = weightTiles(conv);
  const sizeOf = (index: number): number => (tiles[index].to - tiles[index].from) * fanIn(conv);
  const product = new Uint32Array(outputSize(conv));
  let coming = share.tile(0, sizeOf(0));
  for (const [index, channels] of tiles.entries()) {
    const weights = await coming;
    checkLength(weights, sizeOf(index), "a tile of weights");
    if (index + 1 < tiles.length) coming = share.tile(index + 1, sizeOf(index + 1));
    convolveTile(conv, channels, weights, masked, product);
    share.done(weights);
  }
  const noise = await noiseShare(share.noiseSeed, stage, product.length);
  subtractInto(product, noise);
  discard(noise);
  return product;
}

/** The most bytes that `shareProduct` holds: three tiles of weights, and the output with its noise and its message. */
export const shareProductMemory = (conv: Conv): number =>
  4 * (3 * Math.min(TILE_WEIGHTS, weightCount(conv)) + 4 * outputSize(conv));
