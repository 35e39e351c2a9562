// The client's dealings with the cloud: finding the model, and getting the slots and keys that tickets are made of.
import { range, total } from "../shared/base/counting.ts";
import { PrivateMdiError } from "../shared/base/errors.ts";
import { freshSeed } from "../shared/base/random.ts";
import type { HeKeys } from "../shared/he/scheme.ts";
import { heScheme } from "../shared/he/schemes.ts";
import { stageSizes } from "../shared/model/program.ts";
import type { PublishedModel } from "../shared/model/published.ts";
import type { HeName } from "../shared/model/settings.ts";
import { CLOUD_FOR_CLIENTS as CLOUD } from "../shared/roles/cloud/routes.ts";
import { type Claimed, prepareTickets, ticketsTogether } from "../shared/roles/mask-holder/tickets.ts";
import type { Caller } from "../shared/wire/caller.ts";
import { bearer, signedAs } from "../shared/wire/credentials.ts";
import { clusterNamed } from "../shared/wire/roster.ts";
import type { Signer } from "../shared/wire/signing.ts";
import { heKeyId } from "../shared/wire/slot.ts";
import { shareOf, type Traffic } from "../shared/wire/traffic.ts";
import { type CallOptions, clientCaller } from "./calls.ts";
import { type Claim, claimSlots, type Granted, haveSameSlots } from "./claims.ts";
import { lookUp, type Target } from "./look-up.ts";
import { type Ticket, ticketSigner } from "./ticket.ts";
import type { TicketStore } from "./ticket-store.ts";

/** While slots are still being made, the client holds `y` of all their stages. */
const MOST_WAITING_WORDS = 2 ** 22;

interface AccountSettings extends Target {
  store: TicketStore;
}

/** A secret and a signer for each ticket that is wanted, and the slots that the cloud grants to them. */
interface Order {
  secrets: Uint8Array[];
  signers: Signer[];
  granted: Promise<Granted>;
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
    const expected = this.#model ?? (await this.currentModel(options));
    await this.#keysFor(expected.settings.he, options);
    const most = count > 1 ? Math.min(count, ticketsTogether(expected)) : 1;
    const waitingWords = most * total(stageSizes(expected.program).map(({ operands }) => operands)) * (rows ?? 1);
    const secrets = range(0, most).map(() => freshSeed());
    const signers = await Promise.all(secrets.map(ticketSigner));
    const asked = { keys: signers.map((signer) => signer.publicKey), rows };
    let onHeadStart: ((coming: Claim) => void) | undefined;
    const headStart = new Promise<Claim>((resolve) => {
      if (waitingWords <= MOST_WAITING_WORDS) onHeadStart = resolve;
    });
    const granted = claimSlots(this.#settings, asked, options, onHeadStart);
    const ticketsFrom = (claim: Claim) => this.#ticketsFrom(claim, { granted, secrets, signers }, options);
    const first = await Promise.race([headStart, granted]);
    return ticketsFrom(first).catch(async (error: unknown) => {
      if (haveSameSlots(first, await granted)) throw error;
      // The masks are still unused: the edge has had no seed of them, and the cloud only ciphertexts.
      return ticketsFrom(await granted);
    });
  }

  async #ticketsFrom(
    claim: Claim,
    { granted, secrets, signers }: Order,
    options: CallOptions,
  ): Promise<Map<string, Ticket>> {
    const { cloud, pinned } = this.#settings;
    const { slots, traffic, together } = claim;
    const areComing = !("tickets" in claim);
    const grants = async (): Promise<Granted["tickets"]> => {
      if (haveSameSlots(claim, await granted)) return (await granted).tickets;
      throw new PrivateMdiError("out-of-stock", "the slots could not be finished");
    };
    const caller = this.#caller(options, traffic);
    const [model, roster] = await Promise.all([
      this.#version(slots[0].model, options),
      pinned ?? caller.call(cloud, CLOUD.roster, {}),
    ]);
    const keys = await this.#keysFor(model.settings.he, options);
    const claimed = slots.map((slot, k): Claimed => {
      const edge = async (): Promise<Caller> =>
        clientCaller(this.#settings, signedAs("client", signers[k], (await grants())[k].grant), options, traffic);
      return { secret: secrets[k], slot, edge };
    });
    const sendKey = (): Promise<void> => this.#sendKey(keys, options);
    // The time from the last job of HE to the grants is not preparing. Only the stages' hand-overs are left by then.
    let idleSince: number | undefined;
    const onProgress = (done: number, steps: number): void => {
      if (done === steps - model.program.stages.length) idleSince ??= performance.now();
      options.onProgress?.({ phase: "prepare", done, total: steps });
    };
    const idleMs = granted.then(
      () => (idleSince ? performance.now() - idleSince : 0),
      () => 0,
    );
    await prepareTickets({ roster, model, keys, cloud, caller, sendKey, together, areComing, onProgress }, claimed);

    const prepareMs = (performance.now() - claim.start - (await idleMs)) / slots.length;
    const prepare = shareOf(traffic, slots.length);
    return new Map(
      (await grants()).map(({ grant, stocked }, k) => {
        const clusters = slots[k].legs.map(({ cluster }) => clusterNamed(roster, cluster));
        const edge = clusters.flatMap(({ garbler, evaluator }) => [garbler.url, evaluator.url]);
        const everyone = clusters.flatMap(({ garbler, evaluator, computes }) => [garbler, evaluator, ...computes]);
        const members = Object.fromEntries(everyone.map(({ id, url }) => [id, url]));
        const bytes = { stock: stocked, prepare };
        return [slots[k].id, { secret: secrets[k], grant, model, edge, members, prepareMs, bytes }];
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
