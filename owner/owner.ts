// What a model's owner does with the admin key.

import { type CallOptions, clientCaller, cloudAt, type Transport } from "../client/calls.ts";
import { checkedApiKey } from "../client/look-up.ts";
import { inParallel } from "../shared/base/concurrency.ts";
import { PrivateMdiError } from "../shared/base/errors.ts";
import { freshId, NameSchema } from "../shared/base/names.ts";
import { asWords } from "../shared/base/ring.ts";
import { count, parse } from "../shared/base/schema.ts";
import { asPublished } from "../shared/model/bands.ts";
import { fanIn, weightTiles } from "../shared/model/conv.ts";
import { classCount } from "../shared/model/outputs.ts";
import { checkPresentation, withPixelScale } from "../shared/model/picture.ts";
import { type Presentation, parsePresentation } from "../shared/model/presentation.ts";
import type { CompiledModel } from "../shared/model/program.ts";
import { checkOtMode, type Settings, SettingsSchema } from "../shared/model/settings.ts";
import { CLOUD_FOR_OWNER as CLOUD, OverlapSchema, type Status } from "../shared/roles/cloud/routes.ts";
import { featuresOf, refuseOlderAmong } from "../shared/roles/common/features.ts";
import type { Link } from "../shared/roles/common/routes.ts";
import type { Caller } from "../shared/wire/caller.ts";
import { bearer, hashKey } from "../shared/wire/credentials.ts";
import { freshSecret } from "../shared/wire/signing.ts";

/** Where the owner's cloud is, and the key to it. */
export interface OwnerOptions extends Transport {
  /** The cloud Worker's URL, with no path. HTTPS, except on loopback. */
  url: string;
  /** The cloud's `ADMIN_KEY` secret, which `privatemdi keys admin` prints. */
  adminKey: string;
}

/** The settings of a new version. All are public, and changing one takes another version. */
export interface PublishOptions extends CallOptions, Partial<Settings> {
  /** Class names, column names and picture preprocessing, for clients. */
  presentation?: Presentation;
}

/** Manages a cloud's models and clients. A refusal or a failed call rejects with a `PrivateMdiError`. */
export interface Owner {
  /**
   * Makes `model` the current version under `name`, and gives the version's id. A name is up to 40 lower-case letters,
   * digits and hyphens. It does not wait for stock, which the cron job makes. Tickets of the version before work until
   * they expire.
   *
   * @throws `over-limit` if the model does not fit Cloudflare's limits, `bad-input` if the presentation does not suit
   * it, and `bad-usage` for a bad name or setting.
   */
  publish(name: string, model: CompiledModel, options?: PublishOptions): Promise<string>;
  /** Ends every version of a model, with its stock and its tickets. Throws `not-found` if there is none. */
  withdraw(name: string): Promise<void>;
  /**
   * Gives a new API key for the named client, which is added if it is new. A key that the client had stops working. The
   * cloud learns only the key's hash, so it cannot be shown again. Days are counted in UTC.
   */
  issueKey(client: string, ticketsPerDay: number): Promise<string>;
  /**
   * Gives a new API key for a client that has one. Its quota stays, and the old key works for `overlapSeconds` more, up
   * to 30 days, so that the client can change over with no pause. Throws `not-found` if it has no key.
   */
  rotateKey(client: string, overlapSeconds: number): Promise<string>;
  /** Changes how many tickets a client may have per UTC day. Throws `not-found` if it has no key. */
  setQuota(client: string, ticketsPerDay: number): Promise<void>;
  /**
   * Ends a client's key; the tickets that it has prepared work until they expire. Throws `not-found` if it has no key.
   */
  revokeKey(client: string): Promise<void>;
  /** Each model's stock and plan, each cluster's speed and load, and each client's use of its quota. */
  status(): Promise<Status>;
  /** Tries every call from one role to another. A call that fails is reported in its link's `problem`, not thrown. */
  links(): Promise<Link[]>;
}

const freshApiKey = (): string => `pmdi_${freshSecret()}`;

/**
 * Gives the owner's methods for a cloud. It makes no call itself, so a wrong key shows only when one of them does.
 *
 * @throws `PrivateMdiError`: `bad-usage` if the URL or the key is not well formed.
 */
export function connectAsOwner(options: OwnerOptions): Owner {
  const cloud = cloudAt(options.url);
  const credential = bearer(checkedApiKey(options.adminKey, "the admin key"));
  const caller = (call: CallOptions = {}): Caller => clientCaller(options, credential, call);
  const putClient = async (name: string, quota: number, keyHash?: string): Promise<void> =>
    caller().call(cloud, CLOUD.putClient, { name }, { quota: parse(count, quota, "the quota", "bad-usage"), keyHash });

  return {
    async publish(name, compiled, { presentation = {}, ...rest } = {}) {
      const settings = parse(SettingsSchema, rest, "the settings", "bad-usage");
      checkOtMode(settings);
      if ((settings.maxStock ?? Infinity) < settings.stock) {
        throw new PrivateMdiError("bad-usage", `the stock's ceiling must be at least the stock, ${settings.stock}`);
      }
      const { program, weights } = asPublished(compiled, settings);
      const draft = {
        name: parse(NameSchema, name, `the model's name "${name}"`, "bad-usage"),
        program,
        presentation: withPixelScale(parsePresentation(presentation), program.input),
        settings,
      };
      checkPresentation(draft.presentation, program.input.shape, classCount(program.output));
      const [model, calls] = [freshId(), caller(rest)];
      const uploads = program.stages.flatMap(({ linear }, stage) => {
        const secret = weights[stage];
        if (!linear || !secret) return [];
        const depth = fanIn(linear.conv);
        const tiles = weightTiles(linear.conv).map(({ from, to }, tile) => () => {
          const words = asWords(secret.weights.subarray(from * depth, to * depth));
          return calls.call(cloud, CLOUD.putWeights, { model, stage, tile }, { words });
        });
        return [...tiles, () => calls.call(cloud, CLOUD.putBias, { model, stage }, { words: asWords(secret.bias) })];
      });
      const needed = featuresOf(settings);
      if (needed.length > 0) refuseOlderAmong(await calls.call(cloud, CLOUD.links, {}), needed);
      await calls.call(cloud, CLOUD.draft, { model }, draft);
      let done = 0;
      await inParallel(uploads, 3, async (upload) => {
        await upload();
        rest.onProgress?.({ phase: "publish", done: ++done, total: uploads.length });
      });
      await calls.call(cloud, CLOUD.activate, { model });
      return model;
    },

    withdraw: async (name) => caller().call(cloud, CLOUD.withdraw, { name }),

    async issueKey(client, ticketsPerDay) {
      const key = freshApiKey();
      await putClient(client, ticketsPerDay, hashKey(key));
      return key;
    },

    async rotateKey(name, overlapSeconds) {
      const [key, overlap] = [freshApiKey(), parse(OverlapSchema, overlapSeconds, "the overlap", "bad-usage")];
      await caller().call(cloud, CLOUD.rotateKey, { name }, { keyHash: hashKey(key), overlap });
      return key;
    },

    setQuota: (client, ticketsPerDay) => putClient(client, ticketsPerDay),
    revokeKey: async (name) => caller().call(cloud, CLOUD.revokeClient, { name }),
    status: () => caller().call(cloud, CLOUD.status, {}),
    links: async () => (await caller().call(cloud, CLOUD.links, {})).links,
  };
}
