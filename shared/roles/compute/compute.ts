// A computing edge server. It holds one share of the weights, and keeps nothing from one request to the next.
import { Cache } from "../../base/cache.ts";
import { discard } from "../../base/ring.ts";
import { itemAt } from "../../base/schema.ts";
import { shareProduct, shareProductMemory } from "../../sharing/product.ts";
import { seededTile, slotNoiseSeed } from "../../sharing/shares.ts";
import type { Blobs } from "../../storage/blobs.ts";
import { load, save } from "../../storage/blobs.ts";
import type { Handlers, Identity } from "../../wire/handlers.ts";
import type { BodyOf } from "../../wire/route.ts";
import { describeSelf } from "../common/links.ts";
import { COMPUTE } from "./routes.ts";

type StoredShare = BodyOf<typeof COMPUTE.putShare>;

const recentShares = new Cache<StoredShare>(16);

export function computeRole(identity: Identity, blobs: Blobs): Handlers<typeof COMPUTE> {
  const keyOf = (sharing: string): string => `sharings/${sharing}`;
  const shareOf = (sharing: string): Promise<StoredShare> =>
    recentShares.get(sharing, () => load(blobs, keyOf(sharing), COMPUTE.putShare.body));

  return {
    health: async () => describeSelf(identity),

    openLine: async () => undefined,

    putShare: ({ params, body }) => save(blobs, keyOf(params.sharing), body),

    async dropShare({ params }) {
      await blobs.deleteUnder(keyOf(params.sharing));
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
