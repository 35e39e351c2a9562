// Members that have stopped answering. A ticket is lost once its request is sent, so after one loss no other ticket is
// sent toward that member until it answers again.
import { hasCode, PrivateMdiError } from "../shared/base/errors.ts";
import { HEALTHZ } from "../shared/wire/healthz.ts";
import { type CallOptions, clientCaller, type Transport } from "./calls.ts";
import type { Ticket } from "./ticket.ts";
import type { TicketStore } from "./ticket-store.ts";

/** The cloud plans around a silent member in its next round. */
const ROUND_MS = 60_000;

export interface Outage {
  error: PrivateMdiError;
  /** Whether the cloud may not know of it yet. */
  isRecent: boolean;
}

export class Outages {
  readonly #transport: Transport;
  readonly #store: TicketStore;

  constructor(transport: Transport, store: TicketStore) {
    this.#transport = transport;
    this.#store = store;
  }

  /** Remembers, in the wallet, a member that an inference found silent. */
  async note(error: unknown): Promise<void> {
    if (hasCode(error, "unreachable", "timeout") && error.role) await this.#store.putSilent(error.role);
  }

  /** Gives a function that finds an outage on a ticket's way. It tries each member that was silent once. */
  finder(call: CallOptions): (ticket: Ticket) => Promise<Outage | undefined> {
    let silent: Promise<Map<string, number>> | undefined;
    const tried = new Map<string, Outage | undefined>();
    return async ({ members = {} }) => {
      silent ??= this.#store.silent();
      for (const [id, since] of await silent) {
        if (!Object.hasOwn(members, id)) continue;
        if (!tried.has(id)) tried.set(id, await this.#try(id, members[id], since, call));
        if (tried.get(id)) return tried.get(id);
      }
    };
  }

  async #try(id: string, url: string, since: number, { signal }: CallOptions): Promise<Outage | undefined> {
    try {
      await clientCaller(this.#transport, undefined, { signal }).call({ id, url, role: "garbler" }, HEALTHZ, {});
    } catch (cause) {
      signal?.throwIfAborted();
      // Any other refusal is an answer, such as that of a release which lacks the route.
      if (hasCode(cause, "unreachable", "timeout")) {
        const message = `${cause.message}; no ticket is spent on it until it answers again`;
        return {
          error: new PrivateMdiError(cause.code, message, { role: id }),
          isRecent: Date.now() - since < ROUND_MS,
        };
      }
    }
    await this.#store.dropSilent(id);
  }
}
