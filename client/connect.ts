import { hasCode, PrivateMdiError } from "../shared/base/errors.ts";
import { NameSchema } from "../shared/base/names.ts";
import { integer, matching, parse } from "../shared/base/schema.ts";
import { heScheme } from "../shared/he/schemes.ts";
import { encodeInput } from "../shared/model/encoding.ts";
import { type Picture, pictureToInput } from "../shared/model/picture.ts";
import type { Presentation } from "../shared/model/presentation.ts";
import type { PublishedModel } from "../shared/model/published.ts";
import { CLOUD_FOR_CLIENTS } from "../shared/roles/cloud/routes.ts";
import { bearer } from "../shared/wire/credentials.ts";
import { membersOf, parseRoster, type Roster } from "../shared/wire/roster.ts";
import { Account } from "./account.ts";
import { type CallOptions, clientCaller, cloudAt, type Transport } from "./calls.ts";
import { type Result, spend } from "./online.ts";
import { inOrder, type StreamOptions } from "./stream.ts";
import { type StoredTicket, TicketStore } from "./ticket-store.ts";
import { memoryWallet, type Wallet } from "./wallet.ts";

export interface CloudOptions extends Transport {
  /** The model owner's cloud Worker. */
  url: string;
  apiKey: string;
  signal?: AbortSignal;
}

export interface ConnectOptions extends CloudOptions {
  model: string;
  /** Keeps tickets between runs. Without one they are kept in memory. */
  wallet?: Wallet;
  /** Masks go only to the operators in this roster. Without one the cloud's word is taken for who they are. */
  roster?: Roster;
}

/** One sample, flattened and in the model's own units; or a picture, for the owner's preprocessing. */
export type Input = ArrayLike<number> | Picture;

export interface ModelInfo {
  name: string;
  /** The id of the version that was current on connecting. */
  version: string;
  /** Of one sample, without a batch axis. */
  inputShape: number[];
  outputShape: number[];
  stages: number;
  presentation: Presentation;
}

export interface PrivateModel {
  readonly info: ModelInfo;
  /** Puts `count` tickets (1 unless given) into the wallet. It needs the cloud, and no input. */
  prepare(options?: CallOptions & { count?: number }): Promise<void>;
  /** How many tickets the wallet holds for this model. */
  tickets(): Promise<number>;
  /** Spends a ticket, which it prepares first if the wallet has none. A bad input is refused before that. */
  infer(input: Input, options?: CallOptions): Promise<Result>;
  /** Keeps every cluster busy, and gives the results in the inputs' order. */
  inferAll(inputs: Iterable<Input> | AsyncIterable<Input>, options?: StreamOptions): AsyncGenerator<Result>;
}

export const checkedApiKey = (key: string, what: string): string =>
  parse(matching(/^[!-~]+$/), key?.trim(), what, "bad-usage");

/** The names of the models that a cloud has published. */
export async function listModels(options: CloudOptions): Promise<string[]> {
  const caller = clientCaller(options, bearer(checkedApiKey(options.apiKey, "the API key")), options);
  const { models } = await caller.call(cloudAt(options.url), CLOUD_FOR_CLIENTS.listModels, {});
  return models.map(({ name }) => name);
}

/** Versions that agree on this take the same values for the same thing. */
const inputMeaning = ({ program, presentation }: PublishedModel): string =>
  JSON.stringify([program.input.shape, presentation.image, presentation.features]);

/** Looks a model up at its owner's cloud. */
export async function connect(options: ConnectOptions): Promise<PrivateModel> {
  return (await openModel(options)).model;
}

/** Like `connect`, and also gives the whole public description. */
export async function openModel(options: ConnectOptions): Promise<{ model: PrivateModel; published: PublishedModel }> {
  const cloud = cloudAt(options.url);
  const name = parse(NameSchema, options.model, `the model's name "${options.model}"`, "bad-usage");
  const pinned = options.roster && parseRoster(options.roster);
  if (pinned && pinned.cloud.url !== cloud.url) {
    throw new PrivateMdiError("roster-mismatch", `the pinned roster's cloud is ${pinned.cloud.url}, not ${cloud.url}`);
  }
  const store = new TicketStore(options.wallet ?? memoryWallet(), cloud.url, name);
  const account = new Account({
    ...options,
    apiKey: checkedApiKey(options.apiKey, "the API key"),
    cloud,
    name,
    pinned,
    store,
  });
  const allowed = pinned && membersOf(pinned).map(({ url }) => url);

  async function* usable(like?: PublishedModel): AsyncGenerator<StoredTicket> {
    for await (const stored of store.tickets()) {
      const { model, edge } = stored.ticket;
      const trusted = edge.every((url) => allowed?.includes(url) ?? true);
      if (trusted && (!like || inputMeaning(model) === inputMeaning(like))) yield stored;
    }
  }

  // A ticket carries its model's description, so prepared tickets work while the cloud is away.
  let published = await account.currentModel({ signal: options.signal }).catch(async (error: unknown) => {
    if (hasCode(error, "unreachable", "timeout")) for await (const { ticket } of usable()) return ticket.model;
    throw error;
  });

  async function prepare({ count = 1, ...call }: CallOptions & { count?: number } = {}): Promise<void> {
    for (let left = parse(integer(0, 1e6), count, "the count of tickets", "bad-usage"); left > 0; ) {
      for (const [slot, ticket] of await account.prepare(left, call)) {
        await store.put(slot, ticket);
        left--;
        if (inputMeaning(ticket.model) !== inputMeaning(published)) {
          throw new PrivateMdiError("bad-usage", `a new version of ${name} takes different inputs; connect again`);
        }
        published = ticket.model;
      }
    }
  }

  async function tickets(): Promise<number> {
    let count = 0;
    for await (const _ of usable(published)) count++;
    return count;
  }

  async function infer(input: Input, call: CallOptions = {}): Promise<Result> {
    if (typeof input !== "object" || input === null || !("length" in input || "rgba" in input)) {
      throw new PrivateMdiError("bad-input", "the input is neither numbers nor a picture with width, height and rgba");
    }
    const values =
      "rgba" in input ? pictureToInput(input, published.program.input.shape, published.presentation) : input;
    while (true) {
      call.signal?.throwIfAborted();
      const encoded = encodeInput(published.program.input, values);
      for await (const { ticket, take } of usable(published)) {
        const words = ticket.model.id === published.id ? encoded : encodeIfInRange(ticket.model, values);
        if (words && (await take())) return spend(options, ticket, words, call);
      }
      await prepare(call);
    }
  }

  const inferAll: PrivateModel["inferAll"] = (inputs, stream) => {
    const ticketsPerPrepare = heScheme(published.settings.he).ticketsPerRequest;
    return inOrder({ ticketsPerPrepare, tickets, prepare, infer }, inputs, stream);
  };

  const { id: version, program, presentation } = published;
  const shapes = { inputShape: program.input.shape, outputShape: program.output.shape };
  const info = { name, version, ...shapes, stages: program.stages.length, presentation };
  return { model: { info, prepare, tickets, infer, inferAll }, published };
}

/** Another version may have a narrower range. Its ticket is then left for an input that it can take. */
function encodeIfInRange({ program }: PublishedModel, values: ArrayLike<number>): Uint32Array | undefined {
  try {
    return encodeInput(program.input, values);
  } catch (error) {
    if (hasCode(error, "bad-input")) return undefined;
    throw error;
  }
}
