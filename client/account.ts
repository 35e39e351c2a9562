// The client's dealings with the cloud: finding the model, and getting the slots and keys that tickets are made of.
import { sleep } from "../shared/base/concurrency.ts";
import { range } from "../shared/base/counting.ts";
import { hasCode } from "../shared/base/errors.ts";
import { freshSeed } from "../shared/base/random.ts";
import type { HeKeys } from "../shared/he/scheme.ts";
import { heScheme } from "../shared/he/schemes.ts";
import type { PublishedModel } from "../shared/model/published.ts";
import type { HeName } from "../shared/model/settings.ts";
import { CLOUD_FOR_CLIENTS as CLOUD } from "../shared/roles/cloud/routes.ts";
import { MAX_WAIT_SECONDS } from "../shared/roles/common/client-routes.ts";
import { prepareTickets, ticketsTogether } from "../shared/roles/mask-holder/tickets.ts";
import { type Caller, DEFAULT_TIMEOUT_SECONDS } from "../shared/wire/caller.ts";
import { bearer, readGrant, signedAs } from "../shared/wire/credentials.ts";
import { clusterNamed } from "../shared/wire/roster.ts";
import type { ReplyOf } from "../shared/wire/route.ts";
import { heKeyId } from "../shared/wire/slot.ts";
import { shareOf, type Traffic } from "../shared/wire/traffic.ts";
import { type CallOptions, clientCaller } from "./calls.ts";
import { lookUp, type Target } from "./look-up.ts";
import { STOCK_WAIT_MS } from "./model.ts";
import { type Ticket, ticketSigner } from "./ticket.ts";
import type { TicketStore } from "./ticket-store.ts";

interface AccountSettings extends Target {
  store: TicketStore;
}

export class Account {
  readonly #settings: AccountSettings;
  readonly #keys = new Map<HeName, Promise<HeKeys>>();
  #model?: PublishedModel;

  constructor(settings: AccountSettings) {
    this.#settings = settings;
  }

  async currentModel(options: CallOptions, listed = lookUp(this.#settings, options)): Promise<PublishedModel> {
    return this.#version((await listed).id, options);
  }

  /**
   * Up to `count` tickets by slot id: as many as are in stock and fit into one HE request, and at least one. With `rows`,
   * each is for a batch of so many.
   */
  async prepare(count: number, options: CallOptions, rows?: number): Promise<Map<string, Ticket>> {
    const { cloud, pinned } = this.#settings;
    const expected = this.#model ?? (await this.currentModel(options));
    await this.#keysFor(expected.settings.he, options);
    const secrets = range(0, count > 1 ? Math.min(count, ticketsTogether(expected)) : 1).map(() => freshSeed());
    const signers = await Promise.all(secrets.map(ticketSigner));
    const [{ tickets, together }, traffic, start] = await this.#claim(
      { keys: signers.map((signer) => signer.publicKey), rows },
      options,
    );

    const claimed = tickets.map(({ grant, stocked }, k) => {
      const edge = clientCaller(this.#settings, signedAs("client", signers[k], grant), options, traffic);
      return { secret: secrets[k], grant, stocked, slot: readGrant(grant).slot, edge };
    });
    const model = await this.#version(claimed[0].slot.model, options);
    const roster = pinned ?? (await this.#caller(options, traffic).call(cloud, CLOUD.roster, {}));
    const keys = await this.#keysFor(model.settings.he, options);
    const caller = this.#caller(options, traffic);
    const sendKey = (): Promise<void> => this.#sendKey(keys, options);
    const onProgress = (done: number, total: number): void => options.onProgress?.({ phase: "prepare", done, total });
    await prepareTickets({ roster, model, keys, cloud, caller, sendKey, together, onProgress }, claimed);

    const prepareMs = (performance.now() - start) / claimed.length;
    const prepare = shareOf(traffic, claimed.length);
    return new Map(
      claimed.map(({ secret, grant, stocked, slot }) => {
        const clusters = slot.legs.map(({ cluster }) => clusterNamed(roster, cluster));
        const edge = clusters.flatMap(({ garbler, evaluator }) => [garbler.url, evaluator.url]);
        const everyone = clusters.flatMap(({ garbler, evaluator, computes }) => [garbler, evaluator, ...computes]);
        const members = Object.fromEntries(everyone.map(({ id, url }) => [id, url]));
        return [slot.id, { secret, grant, model, edge, members, prepareMs, bytes: { stock: stocked, prepare } }];
      }),
    );
  }

  #caller(options: CallOptions, traffic?: Traffic): Caller {
    return clientCaller(this.#settings, bearer(this.#settings.apiKey), options, traffic);
  }

  async #version(id: string, options: CallOptions): Promise<PublishedModel> {
    if (this.#model?.id === id) return this.#model;
    const model = await this.#caller(options).call(this.#settings.cloud, CLOUD.getVersion, { model: id });
    if (!model.batch) this.#model = model;
    return model;
  }

  /** Takes a slot for each key, waiting for stock. The traffic and start time that it gives leave the waiting out. */
  async #claim(
    asked: { keys: string[]; rows?: number },
    options: CallOptions,
  ): Promise<[ReplyOf<typeof CLOUD.claim>, Traffic, number]> {
    const { cloud, name, timeoutSeconds = DEFAULT_TIMEOUT_SECONDS } = this.#settings;
    const deadline = Date.now() + STOCK_WAIT_MS;
    // The first attempt is answered at once, so that the caller hears of the wait. The cloud holds the others open.
    for (let wait: number | undefined; ; wait = Math.min(MAX_WAIT_SECONDS, timeoutSeconds / 2)) {
      const [caller, start] = [this.#caller(options), performance.now()];
      try {
        return [await caller.call(cloud, CLOUD.claim, { name }, { ...asked, wait }), caller.traffic, start];
      } catch (error) {
        if (!hasCode(error, "out-of-stock") || Date.now() > deadline) throw error;
        options.onProgress?.({ phase: "wait", reason: error.message });
        await sleep(wait ? 1000 * (error.retryAfter ?? 1) : 0, options.signal);
      }
    }
  }

  #keysFor(scheme: HeName, options: CallOptions): Promise<HeKeys> {
    const { store } = this.#settings;
    const make = async (): Promise<HeKeys> => {
      const keys = await heScheme(scheme).generateKeys();
      await store.putKeys(scheme, keys);
      // Other calls may be waiting for these keys, so the upload ignores this call's abort signal.
      await this.#sendKey(keys, { onProgress: options.onProgress });
      return keys;
    };
    let keys = this.#keys.get(scheme);
    if (!keys) {
      keys = store.keys(scheme).then((stored) => stored ?? make());
      this.#keys.set(scheme, keys);
      keys.catch(() => this.#keys.delete(scheme));
    }
    return keys;
  }

  #sendKey({ publicKey }: HeKeys, options: CallOptions): Promise<void> {
    return this.#caller(options).call(this.#settings.cloud, CLOUD.putKey, { key: heKeyId(publicKey) }, { publicKey });
  }
}
