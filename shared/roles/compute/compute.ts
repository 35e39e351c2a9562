// A computing edge server. It holds one share of the weights, and keeps nothing from one request to the next.
import { Cache } from "../../base/cache.ts";
import { discard } from "../../base/ring.ts";
import { shareProduct, shareProductMemory } from "../../sharing/product.ts";
import { seededTile, slotNoiseSeed } from "../../sharing/shares.ts";
import { itemAt, load, save } from "../../storage/blobs.ts";
import type { Blobs, Handlers, Identity } from "../../storage/slot-store.ts";
import type { BodyOf } from "../../wire/route.ts";
import { describeSelf } from "../common/links.ts";
import { COMPUTE } from "./routes.ts";

type StoredShare = BodyOf<typeof COMPUTE.putShare>;

const recentShares = new Cache<StoredShare>(16);

export function computeRole(identity: Identity, store: Blobs): Handlers<typeof COMPUTE> {
  const keyOf = (sharing: string): string => `sharings/${sharing}`;
  const shareOf = (sharing: string): Promise<StoredShare> =>
    recentShares.get(sharing, () => load(store, keyOf(sharing), COMPUTE.putShare.body));

  return {
    health: async () => describeSelf(identity),

    putShare: ({ params, body }) => save(store, keyOf(params.sharing), body),

    async dropShare({ params }) {
      await store.deleteUnder(keyOf(params.sharing));
      recentShares.delete(params.sharing);
    },

    async multiply({ params: { sharing, slot, stage }, body }) {
      const { convs, weightSeed, noiseKey } = await shareOf(sharing);
      const share = {
        noiseSeed: slotNoiseSeed(noiseKey, slot),
        tile: (index: number, size: number) => seededTile(weightSeed, stage, index, size),
        done: discard,
      };
      return { share: await shareProduct(itemAt(convs, stage, "linear stage"), stage, share, body.masked) };
    },

    async memoryFor(route, { sharing, stage }) {
      return route === "multiply"
        ? shareProductMemory(itemAt((await shareOf(sharing)).convs, stage, "linear stage"))
        : 0;
    },
  };
}
