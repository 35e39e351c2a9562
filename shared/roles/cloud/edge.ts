// The cloud server toward the edge, where the evaluators hold the masks.
import { Cache } from "../../base/cache.ts";
import { PrivateMdiError } from "../../base/errors.ts";
import { addInto, discard } from "../../base/ring.ts";
import { heScheme } from "../../he/schemes.ts";
import { inputSize, outputSize, weightTiles } from "../../model/conv.ts";
import { convolveTile } from "../../model/convolve.ts";
import type { PublishedModel } from "../../model/published.ts";
import { blindOf, garblerNoiseSeed, type Sharing } from "../../sharing/shares.ts";
import type { Principal } from "../../wire/credentials.ts";
import type { Handlers } from "../../wire/handlers.ts";
import type { Params } from "../../wire/route.ts";
import type { EDGE_AT_CLOUD } from "../common/edge-routes.ts";
import { type Cloud, convAt, loadTile } from "./cloud.ts";
import { collectTallies } from "./edge-stock.ts";
import { multiply, multiplyMemory } from "./multiply.ts";
import { stockingRound } from "./stock.ts";

/** The jobs of a stage come one after another, and each needs some of the same product. */
const recentBlinds = new Cache<Uint32Array>(5 * 2 ** 20, (words) => words.byteLength + 1024);

function clusterOf(caller: Principal): string {
  if (caller.kind === "member" && caller.member.cluster) return caller.member.cluster;
  throw new PrivateMdiError("forbidden", "this route is for the edge");
}

export function cloudForEdge(cloud: Cloud): Handlers<typeof EDGE_AT_CLOUD> {
  const { ledger } = cloud;

  /** `M z`. */
  async function blindProduct(
    model: PublishedModel,
    sharing: Sharing,
    slot: string,
    stage: number,
  ): Promise<Uint32Array> {
    const conv = convAt(model, stage);
    const z = await blindOf(garblerNoiseSeed(sharing, slot), stage, inputSize(conv));
    const product = new Uint32Array(outputSize(conv));
    for (const [tile, channels] of weightTiles(conv).entries()) {
      const weights = await loadTile(cloud, model, stage, tile);
      convolveTile(conv, channels, weights, z, product);
      discard(weights);
    }
    discard(z);
    return product;
  }

  async function addBlindProduct(
    addend: Uint32Array,
    model: PublishedModel,
    sharing: Sharing,
    { slot, stage, job }: Pick<Params, "slot" | "stage" | "job">,
  ): Promise<void> {
    const key = `${slot}/${stage}`;
    const product = await recentBlinds.get(key, () => blindProduct(model, sharing, slot, stage));
    addInto(addend, product);
    if (job + 1 < heScheme(model.settings.he).jobs(convAt(model, stage)).length) return;
    recentBlinds.delete(key);
    discard(product);
  }

  return {
    multiplyBlinded: ({ params, body, caller }) =>
      multiply(cloud, {
        ...params,
        ...body,
        slots: [params.slot],
        bind: async (step, digest) => [await ledger.bindAtEdge(clusterOf(caller), params, step, digest)],
        addTo: (addend, model, sharing) => addBlindProduct(addend, model, sharing, params),
      }),

    async restock({ body, caller, peers }) {
      if (body.silent) return stockingRound(cloud, peers);
      await collectTallies(cloud, [clusterOf(caller)], peers);
      await cloud.enqueue(await ledger.tend());
    },

    memoryFor: async (route, params) => (route === "multiplyBlinded" ? multiplyMemory(cloud, params) : 0),
  };
}
