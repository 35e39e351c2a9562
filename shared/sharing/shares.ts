// ADD.Shr of the paper. The T compute Workers' shares of the weights are seeds, and the garbler's is the remainder.
// All T + 1 shares of `s` are seeds, fresh for each slot.
import { range } from "../base/counting.ts";
import { derive, drawWords, openStreams } from "../base/random.ts";
import { addInto, asWords, discard, subtractInto } from "../base/ring.ts";

/** The garbler is holder 0 and the compute Workers are 1 to T. `secret` belongs to one version of one model. */
export function holderSeeds(
  secret: Uint8Array,
  sharing: string,
  holder: number,
): Record<"weightSeed" | "noiseKey", Uint8Array> {
  return { weightSeed: derive(secret, "weights", sharing, holder), noiseKey: derive(secret, "noise", sharing, holder) };
}

export const slotNoiseSeed = (noiseKey: Uint8Array, slot: string): Uint8Array => derive(noiseKey, slot);

/** The blind `z` of edge masks. Only the cloud and the garbler have the garbler's noise seed. */
export const blindOf = (noiseSeed: Uint8Array, stage: number, size: number): Promise<Uint32Array> =>
  drawWords(derive(noiseSeed, "blind", stage), size);

/** One holder's share of `s`. */
export const noiseShare = (noiseSeed: Uint8Array, stage: number, size: number): Promise<Uint32Array> =>
  drawWords(derive(noiseSeed, stage), size);

export async function seededTile(
  weightSeed: Uint8Array,
  stage: number,
  tile: number,
  size: number,
): Promise<Uint32Array> {
  const zeros = new Uint8Array(4 * size);
  const share = await (await openStreams(derive(weightSeed, stage))).xor(tile, zeros);
  discard(zeros);
  return asWords(share);
}

/** One cluster's sharing of one version, as the cloud knows it. */
export interface Sharing {
  secret: Uint8Array;
  id: string;
  computes: number;
}

export const garblerNoiseSeed = ({ secret, id }: Pick<Sharing, "secret" | "id">, slot: string): Uint8Array =>
  slotNoiseSeed(holderSeeds(secret, id, 0).noiseKey, slot);

export async function remainderTile(
  sharing: Sharing,
  stage: number,
  tile: number,
  weights: Uint32Array,
): Promise<Uint32Array> {
  const remainder = weights.slice();
  for (const holder of range(1, sharing.computes + 1)) {
    const share = await seededTile(
      holderSeeds(sharing.secret, sharing.id, holder).weightSeed,
      stage,
      tile,
      weights.length,
    );
    subtractInto(remainder, share);
    discard(share);
  }
  return remainder;
}

/** `bias + s`, which the cloud adds to `M r` under encryption. */
export async function noisyBias(
  sharing: Sharing,
  slot: string,
  stage: number,
  bias: Uint32Array,
): Promise<Uint32Array> {
  const sum = bias.slice();
  for (const holder of range(0, sharing.computes + 1)) {
    const { noiseKey } = holderSeeds(sharing.secret, sharing.id, holder);
    const share = await noiseShare(slotNoiseSeed(noiseKey, slot), stage, bias.length);
    addInto(sum, share);
    discard(share);
  }
  return sum;
}
