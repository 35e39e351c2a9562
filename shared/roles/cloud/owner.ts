// The cloud server toward the model's owner.

import { messageOf, PrivateMdiError } from "../../base/errors.ts";
import { checkLength, itemAt } from "../../base/schema.ts";
import { isClamped } from "../../model/clamped.ts";
import { fanIn, outputSize, weightTiles } from "../../model/conv.ts";
import type { PublishedModel } from "../../model/published.ts";
import { checkFits } from "../../plan/limits.ts";
import { save } from "../../storage/blobs.ts";
import type { Handlers } from "../../wire/handlers.ts";
import { clustersOf } from "../../wire/roster.ts";
import { FEATURES } from "../common/features.ts";
import { checkLinks } from "../common/links.ts";
import { GARBLER_FRONT } from "../garbler/routes.ts";
import { biasKey, type Cloud, convAt, convsOf, weightsKey } from "./cloud.ts";
import { versionPrefix } from "./ledger.ts";
import type { CLOUD_FOR_OWNER } from "./routes.ts";

export function cloudForOwner(cloud: Cloud): Handlers<typeof CLOUD_FOR_OWNER> {
  const { roster, ledger, store } = cloud;

  async function draftOf(id: string): Promise<PublishedModel> {
    const { model, isDraft } = await ledger.version(id);
    if (!isDraft) throw new PrivateMdiError("already-used", "a published version cannot change; publish a new one");
    return model;
  }

  return {
    async draft({ params, body }) {
      if (body.settings.masks === "edge" && !isClamped(body.program)) {
        throw new PrivateMdiError("malformed", "with edge masks, a program's input must go to a clamping stage alone");
      }
      checkFits(body.program, body.settings, Math.max(...roster.clusters.map(({ computes }) => computes.length)));
      await ledger.draft({ ...body, id: params.model });
    },

    async putWeights({ params: { model, stage, tile }, body }) {
      const conv = convAt(await draftOf(model), stage);
      const { from, to } = itemAt(weightTiles(conv), tile, "tile");
      checkLength(body.words, (to - from) * fanIn(conv), "the tile");
      await save(store, weightsKey(model, stage, tile), body);
    },

    async putBias({ params: { model, stage }, body }) {
      checkLength(body.words, outputSize(convAt(await draftOf(model), stage)), "the bias");
      await save(store, biasKey(model, stage), body);
    },

    async activate({ params: { model: id } }) {
      const { model } = await ledger.version(id);
      const stored = new Set(await store.keysUnder(versionPrefix(id)));
      for (const [stage, conv] of convsOf(model).entries()) {
        const needed = conv
          ? [biasKey(id, stage), ...weightTiles(conv).map((_, tile) => weightsKey(id, stage, tile))]
          : [];
        if (needed.some((key) => !stored.has(key))) {
          throw new PrivateMdiError("not-prepared", `the weights of stage ${stage} have not all been sent`);
        }
      }
      await ledger.activate(id);
    },

    async withdraw({ params }) {
      await ledger.withdraw(params.name);
      await cloud.enqueue(await ledger.tend());
    },

    putClient: ({ params, body }) => ledger.putClient(params.name, body.quota, body.keyHash),

    rotateKey: ({ params, body }) => ledger.rotateKey(params.name, body.keyHash, body.overlap),

    revokeClient: ({ params }) => ledger.revokeClient(params.name),

    status: () => ledger.status(),

    async links({ peers }) {
      const perCluster = clustersOf(roster).map(async ({ garbler, computes }) => {
        const own = await checkLinks(cloud, peers, [garbler, ...computes]);
        if (own[0].problem) return own;
        const theirs = await peers
          .call(garbler, GARBLER_FRONT.links, {})
          .catch((error: unknown) => ({ links: [{ from: garbler.id, to: "its peers", problem: messageOf(error) }] }));
        return [...own, ...theirs.links];
      });
      return { links: (await Promise.all(perCluster)).flat(), features: FEATURES };
    },
  };
}
