// The first step of connecting: checking the options, and asking the cloud which kind of model it is.
import { PrivateMdiError } from "../shared/base/errors.ts";
import { NameSchema } from "../shared/base/names.ts";
import { parse } from "../shared/base/schema.ts";
import { listModels as LIST } from "../shared/roles/common/client-routes.ts";
import { bearer } from "../shared/wire/credentials.ts";
import { type Peer, parseRoster, type Roster } from "../shared/wire/roster.ts";
import type { ReplyOf } from "../shared/wire/route.ts";
import { type CallOptions, clientCaller, cloudAt, type Transport } from "./calls.ts";
import type { CloudOptions, ConnectOptions } from "./model.ts";

/** A model at a cloud, and how to call there. */
export interface Target extends Transport {
  cloud: Peer;
  name: string;
  apiKey: string;
  pinned?: Roster;
}

export type Listed = ReplyOf<typeof LIST>["models"][number];

export function checkedApiKey(key: string, what: string): string {
  const text = typeof key === "string" ? key.trim() : "";
  if (/^[!-~]+$/.test(text)) return text;
  const problem = text ? "has a space or a character that no key has" : "is missing or empty";
  throw new PrivateMdiError("bad-usage", `${what} ${problem}`);
}

export function targetOf(options: ConnectOptions): Target {
  const cloud = cloudAt(options.url);
  const name = parse(NameSchema, options.model, `the model's name "${options.model}"`, "bad-usage");
  const pinned = options.roster && parseRoster(options.roster);
  if (pinned && pinned.cloud.url !== cloud.url) {
    throw new PrivateMdiError("roster-mismatch", `the pinned roster's cloud is ${pinned.cloud.url}, not ${cloud.url}`);
  }
  const { fetch, timeoutSeconds } = options;
  return { fetch, timeoutSeconds, cloud, name, pinned, apiKey: checkedApiKey(options.apiKey, "the API key") };
}

/**
 * The names of the models that a cloud has published.
 *
 * @throws `PrivateMdiError`: `unauthenticated` if the API key is unknown or has been revoked.
 */
export async function listModels(options: CloudOptions): Promise<string[]> {
  return (await listing(options)).models.map(({ name }) => name);
}

/** A cloud on the first release does not say. */
export const quotaLeft = async (options: CloudOptions): Promise<number | undefined> =>
  (await listing(options)).quotaLeft;

/** For how many rows the model has slots, and for how many the quota lasts. */
export async function lookUpBatches(
  target: Target,
  { signal }: CallOptions,
): Promise<{ widths: number[]; quotaLeft: number }> {
  const { models, quotaLeft = 0 } = await listing({ ...target, url: target.cloud.url, signal });
  return { widths: models.find(({ name }) => name === target.name)?.widths ?? [], quotaLeft };
}

function listing(options: CloudOptions): Promise<ReplyOf<typeof LIST>> {
  const caller = clientCaller(options, bearer(checkedApiKey(options.apiKey, "the API key")), options);
  return caller.call(cloudAt(options.url), LIST, {});
}

export async function lookUp(target: Target, options: CallOptions): Promise<Listed> {
  const { cloud, name, apiKey } = target;
  const { models } = await clientCaller(target, bearer(apiKey), options).call(cloud, LIST, {});
  const current = models.find((model) => model.name === name);
  if (current) return current;
  const others = models.length > 0 ? `it has ${models.map((model) => model.name).join(", ")}` : "none is published";
  throw new PrivateMdiError("not-found", `${cloud.url} has no model named ${name}; ${others}`);
}
