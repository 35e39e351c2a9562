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
import type { Result } from "./online.ts";
import { Outages } from "./outages.ts";
import { spendOne, type TicketSource } from "./spender.ts";
import { inOrder, type StreamOptions } from "./stream.ts";
import type { Ticket } from "./ticket.ts";
import { type StoredTicket, TicketStore } from "./ticket-store.ts";
import { memoryWallet, type Wallet } from "./wallet.ts";

/** Where a model owner's cloud is, and the client's key to it. */
export interface CloudOptions extends Transport {
  /** The URL of the model owner's cloud Worker, with no path. HTTPS, except on loopback. */
  url: string;
  /** The key that the owner issued. It is sent only to the cloud. */
  apiKey: string;
  /** Aborts `connect` or `listModels` only. A model's methods each take their own. */
  signal?: AbortSignal;
}

/** Which model to use, where to keep its tickets, and which operators to accept. */
export interface ConnectOptions extends CloudOptions {
  /** The name under which the model is published. */
  model: string;
  /** Keeps tickets between runs. Without one they are kept in memory. */
  wallet?: Wallet;
  /**
   * The operators whom you accept: masks go only to these. Without one the cloud says who the garblers and evaluators
   * are, and a dishonest cloud could name itself for both and read your input.
   */
  roster?: Roster;
}

/** One sample, flattened and in the model's own units; or a picture, for the owner's preprocessing. */
export type Input = ArrayLike<number> | Picture;

/** The public facts about a model, as they were on connecting. */
export interface ModelInfo {
  /** The name under which the model is published. */
  name: string;
  /** The id of the version that was current on connecting. */
  version: string;
  /** The shape of one sample, without a batch axis. */
  inputShape: number[];
  /** The shape of one answer, without a batch axis. `[1]` for a label-only model. */
  outputShape: number[];
  /** How many stages the model has. Each is a private linear map, a circuit, or one after the other. */
  stages: number;
  /** The class names, column names and picture preprocessing that the owner has published. */
  presentation: Presentation;
}

/**
 * A published model that answers without seeing its inputs. Each inference spends one ticket: single-use material that
 * can be prepared before the input is known. A refusal or a failed call rejects with a `PrivateMdiError`.
 */
export interface PrivateModel {
  /** The model's name, version, shapes and presentation. */
  readonly info: ModelInfo;
  /**
   * Puts `count` tickets (1 unless given) into the wallet. It needs the cloud, and no input. While the stock is empty
   * it waits, for up to about ten minutes.
   *
   * @throws `out-of-stock` after that wait, and `quota-exceeded` once the key has had its tickets for the day.
   */
  prepare(options?: CallOptions & { count?: number }): Promise<void>;
  /** How many unexpired tickets the wallet holds for this model. */
  tickets(): Promise<number>;
  /**
   * Spends a ticket on one input, and prepares the ticket first if the wallet has none. With a ticket at hand it makes
   * no call to the cloud. The ticket stays spent even if the call then fails.
   *
   * @throws `bad-input` for a wrong length or a value outside the model's range, before any ticket is spent. Across
   * versions, a value outside the range of the ticket's own version costs that ticket, so that the cloud cannot tell.
   */
  infer(input: Input, options?: CallOptions): Promise<Result>;
  /**
   * Runs several inputs at once, to keep every cluster busy, and yields the results in the inputs' order. The first
   * failure ends the stream, after the results before it.
   */
  inferAll(inputs: Iterable<Input> | AsyncIterable<Input>, options?: StreamOptions): AsyncGenerator<Result>;
}

export const checkedApiKey = (key: string, what: string): string =>
  parse(matching(/^[!-~]+$/), key?.trim(), what, "bad-usage");

/**
 * The names of the models that a cloud has published.
 *
 * @throws `PrivateMdiError`: `unauthenticated` if the API key is unknown or has been revoked.
 */
export async function listModels(options: CloudOptions): Promise<string[]> {
  const caller = clientCaller(options, bearer(checkedApiKey(options.apiKey, "the API key")), options);
  const { models } = await caller.call(cloudAt(options.url), CLOUD_FOR_CLIENTS.listModels, {});
  return models.map(({ name }) => name);
}

/** Two versions for which this is equal take the same inputs, so a ticket of one can serve in place of the other's. */
const inputMeaning = ({ program, presentation }: PublishedModel): string =>
  JSON.stringify([program.input.shape, presentation.image, presentation.features]);

/**
 * Looks a model up at its owner's cloud. If the cloud cannot be reached or refuses the key, a ticket in the wallet will
 * do instead.
 *
 * @throws `PrivateMdiError`: `not-found` if there is no such model, `unauthenticated` for a wrong API key, and
 * `roster-mismatch` if `roster` names another cloud.
 */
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

  // A ticket carries its model's description, so prepared tickets work while the cloud is away or the key is revoked.
  let published = await account.currentModel({ signal: options.signal }).catch(async (error: unknown) => {
    if (hasCode(error, "unreachable", "timeout", "unauthenticated")) {
      for await (const { ticket } of usable()) return ticket.model;
    }
    throw error;
  });
  const connected = published;

  /** Stores a new ticket, and follows its version. */
  async function adopt(slot: string, ticket: Ticket): Promise<StoredTicket> {
    const stored = await store.put(slot, ticket);
    if (inputMeaning(ticket.model) !== inputMeaning(published)) {
      throw new PrivateMdiError("bad-usage", `a new version of ${name} takes different inputs; connect again`);
    }
    published = ticket.model;
    return stored;
  }

  async function prepare({ count = 1, ...call }: CallOptions & { count?: number } = {}): Promise<void> {
    for (let left = parse(integer(0, 1e6), count, "the count of tickets", "bad-usage"); left > 0; ) {
      for (const [slot, ticket] of await account.prepare(left, call)) {
        await adopt(slot, ticket);
        left--;
      }
    }
  }

  const source: TicketSource = {
    held: () => usable(published),
    async fresh(call) {
      const [[slot, ticket]] = await account.prepare(1, call);
      return adopt(slot, ticket);
    },
    outages: new Outages(options, store),
  };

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
    // The cloud can notice a refusal here, so the only range that causes one is that which it gave before any input.
    const spec = connected.program.input;
    encodeInput(published.id === connected.id ? spec : { ...spec, min: -Infinity, max: Infinity }, values);
    return spendOne(options, source, values, call);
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
