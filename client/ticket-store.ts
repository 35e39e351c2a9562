// One model's part of a wallet: its tickets and, for its cloud, the client's HE keys and the members that fell silent.
import { bytesToHex, utf8ToBytes } from "@noble/hashes/utils.js";
import * as v from "valibot";
import { sha256 } from "#primitives";
import { hasCode, PrivateMdiError } from "../shared/base/errors.ts";
import { bytes } from "../shared/base/schema.ts";
import type { HeKeys } from "../shared/he/scheme.ts";
import type { HeName } from "../shared/model/settings.ts";
import { decode, encode } from "../shared/wire/codec.ts";
import { expiryOf } from "../shared/wire/slot.ts";
import { type Ticket, TicketSchema } from "./ticket.ts";
import type { Wallet } from "./wallet.ts";

/** A ticket this close to its expiry might not last through an inference. */
const EXPIRY_MARGIN_MS = 1000;

const KeysSchema = v.object({ publicKey: bytes, secretKey: bytes });
const SilenceSchema = v.object({ since: v.number() });

export interface StoredTicket {
  ticket: Ticket;
  /** Spends the ticket, unless someone else just has. */
  take(): Promise<boolean>;
}

export class TicketStore {
  readonly #wallet: Wallet;
  readonly #cloud: string;
  readonly #prefix: string;

  constructor(wallet: Wallet, cloudUrl: string, model: string) {
    this.#wallet = wallet;
    this.#cloud = bytesToHex(sha256(utf8ToBytes(cloudUrl)).subarray(0, 8));
    this.#prefix = `ticket.${this.#cloud}.${model}.`;
  }

  async put(slot: string, ticket: Ticket): Promise<StoredTicket> {
    await this.#wallet.write(this.#prefix + slot, await encode(ticket));
    return { ticket, take: () => this.#wallet.remove(this.#prefix + slot) };
  }

  /** The unexpired tickets, soonest to expire first. */
  async *tickets(): AsyncGenerator<StoredTicket> {
    const names = (await this.#wallet.names()).filter((name) => name.startsWith(this.#prefix)).sort();
    for (const name of names) {
      const take = (): Promise<boolean> => this.#wallet.remove(name);
      if (expiryOf(name.slice(this.#prefix.length)) < Date.now() + EXPIRY_MARGIN_MS) await take();
      const ticket = await this.#read(name, TicketSchema);
      if (ticket) yield { ticket, take };
    }
  }

  keys(scheme: HeName): Promise<HeKeys | undefined> {
    return this.#read(`keys.${this.#cloud}.${scheme}`, KeysSchema);
  }

  async putKeys(scheme: HeName, keys: HeKeys): Promise<void> {
    await this.#wallet.write(`keys.${this.#cloud}.${scheme}`, await encode(keys));
  }

  /** When each member was found silent, by id. */
  async silent(): Promise<Map<string, number>> {
    const prefix = this.#silenceName("");
    const found = new Map<string, number>();
    for (const name of (await this.#wallet.names()).filter((each) => each.startsWith(prefix))) {
      const silence = await this.#read(name, SilenceSchema);
      if (silence) found.set(name.slice(prefix.length), silence.since);
    }
    return found;
  }

  /** The id comes from a role's reply, so one that is not fit for a name is ignored. */
  async putSilent(id: string): Promise<void> {
    if (/^[a-z0-9-]{1,60}$/.test(id))
      await this.#wallet.write(this.#silenceName(id), await encode({ since: Date.now() }));
  }

  async dropSilent(id: string): Promise<void> {
    await this.#wallet.remove(this.#silenceName(id));
  }

  #silenceName(id: string): string {
    return `silent.${this.#cloud}.${id}`;
  }

  /**
   * Removes a damaged entry, which would otherwise make every later call fail too. An entry in an unknown format
   * version stays, since another release may read it.
   */
  async #read<S extends v.GenericSchema>(name: string, schema: S): Promise<v.InferOutput<S> | undefined> {
    const stored = await this.#wallet.read(name);
    try {
      return stored && (await decode(schema, stored, `the wallet's ${name}`, "damaged"));
    } catch (error) {
      if (!hasCode(error, "damaged")) throw error;
      await this.#wallet.remove(name);
      throw new PrivateMdiError("damaged", `${error.message}, and has been removed; try again`);
    }
  }
}
