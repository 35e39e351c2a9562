// What a model's owner does with the admin key.

import { type CallOptions, clientCaller, cloudAt, type Transport } from "../client/calls.ts";
import { checkedApiKey } from "../client/connect.ts";
import { inParallel } from "../shared/base/concurrency.ts";
import { freshId, NameSchema } from "../shared/base/names.ts";
import { asWords } from "../shared/base/ring.ts";
import { count, parse } from "../shared/base/schema.ts";
import { fanIn, weightTiles } from "../shared/model/conv.ts";
import { checkPresentation } from "../shared/model/picture.ts";
import { type Presentation, parsePresentation } from "../shared/model/presentation.ts";
import { type CompiledModel, programOutputSize } from "../shared/model/program.ts";
import { type Settings, SettingsSchema } from "../shared/model/settings.ts";
import { CLOUD_FOR_OWNER as CLOUD, type Status } from "../shared/roles/cloud/routes.ts";
import type { Link } from "../shared/roles/common/routes.ts";
import type { Caller } from "../shared/wire/caller.ts";
import { bearer, hashKey } from "../shared/wire/credentials.ts";
import { freshSecret } from "../shared/wire/signing.ts";

export interface OwnerOptions extends Transport {
  url: string;
  adminKey: string;
}

export interface PublishOptions extends CallOptions, Partial<Settings> {
  presentation?: Presentation;
}

export interface Owner {
  /** Makes `model` the current version under `name`, and gives the version's id. */
  publish(name: string, model: CompiledModel, options?: PublishOptions): Promise<string>;
  /** Ends every version of a model, with its stock and its tickets. */
  withdraw(name: string): Promise<void>;
  /** Gives a new API key, of which the cloud learns only the hash. A key that the client had stops working. */
  issueKey(client: string, ticketsPerDay: number): Promise<string>;
  setQuota(client: string, ticketsPerDay: number): Promise<void>;
  revokeKey(client: string): Promise<void>;
  status(): Promise<Status>;
  /** Tries every call from one role to another. */
  links(): Promise<Link[]>;
}

export function connectAsOwner(options: OwnerOptions): Owner {
  const cloud = cloudAt(options.url);
  const credential = bearer(checkedApiKey(options.adminKey, "the admin key"));
  const caller = (call: CallOptions = {}): Caller => clientCaller(options, credential, call);
  const putClient = async (name: string, quota: number, keyHash?: string): Promise<void> =>
    caller().call(cloud, CLOUD.putClient, { name }, { quota: parse(count, quota, "the quota", "bad-usage"), keyHash });

  return {
    async publish(name, { program, weights }, { presentation = {}, ...rest } = {}) {
      const draft = {
        name: parse(NameSchema, name, `the model's name "${name}"`, "bad-usage"),
        program,
        presentation: parsePresentation(presentation),
        settings: parse(SettingsSchema, rest, "the settings", "bad-usage"),
      };
      checkPresentation(draft.presentation, program.input.shape, programOutputSize(program));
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
      const key = `pmdi_${freshSecret()}`;
      await putClient(client, ticketsPerDay, hashKey(key));
      return key;
    },

    setQuota: (client, ticketsPerDay) => putClient(client, ticketsPerDay),
    revokeKey: async (name) => caller().call(cloud, CLOUD.revokeClient, { name }),
    status: () => caller().call(cloud, CLOUD.status, {}),
    links: async () => (await caller().call(cloud, CLOUD.links, {})).links,
  };
}
