// Who is waiting for one model's stock, and whose turn it is. Clients take turns by how many slots each has had of
// late, so a key gains nothing by asking from many places at once. It lives in memory: whoever waits asks again within
// seconds, and so rebuilds it after a restart.
import { total } from "../../shared/base/counting.ts";

/** How long a slot is kept for a request beyond the time at which it should be back. */
const GRACE_MS = 2000;
/** For how long a client that has had a slot is expected to want another. */
const EXPECTED_MS = 5000;
/** How many slots ahead of the others a client may come by having been away. */
const CREDIT = 4;
/** The time over which slots that were taken count as demand. */
const RECENT_MS = 60_000;
/** Requests beyond these bounds are served like any other, but are not remembered and cannot be held open. */
const MAX_REQUESTS_PER_CLIENT = 256;
const MAX_REQUESTS = 4096;
const MAX_HELD = 512;
/** A client's requests that ask again by themselves are spaced out to about this many a second. */
const POLLS_PER_SECOND = 4;
const LONGEST_PAUSE_SECONDS = 8;

interface Request {
  slots: number;
  until: number;
  /** Set while it is held open. */
  wake?(): void;
  woken?: boolean;
}

interface Client {
  /** Counts the slots that it has had. */
  served: number;
  lastServed: number;
  /** By id, oldest first. */
  requests: Map<string, Request>;
}

export interface Ask {
  client: string;
  /** The same for each attempt of one request. */
  request: string;
  slots: number;
}

export interface Shelf {
  ready: number;
  /** How many slots the stock is being filled to. */
  target: number;
}

const wantedBy = ({ requests }: Client): number => total([...requests.values()].map(({ slots }) => slots));

export class WaitingLine {
  readonly #clients = new Map<string, Client>();
  #mostServed = 0;
  #taken: number[] = [];
  #held = 0;

  /** How many slots a request may take now. One that gets none is in line, and is told the seconds to wait. */
  ask({ client: name, request: id, slots }: Ask, shelf: Shelf): { slots: number; retryAfter: number } {
    this.#forget();
    const now = Date.now();
    const client = this.#clients.get(name) ?? { served: -Infinity, lastServed: 0, requests: new Map() };
    this.#clients.set(name, client);
    client.served = Math.max(client.served, this.#mostServed - CREDIT);
    const retryAfter = Math.min(LONGEST_PAUSE_SECONDS, Math.ceil((client.requests.size || 1) / POLLS_PER_SECOND));
    client.requests.set(id, { slots, until: now + 1000 * retryAfter + GRACE_MS });

    const granted = Math.min(slots, this.#shares(shelf).get(client) ?? 0);
    const isCrowded = client.requests.size > MAX_REQUESTS_PER_CLIENT || this.requests > MAX_REQUESTS;
    if (granted > 0 || (isCrowded && client.requests.size > 1)) client.requests.delete(id);
    if (granted > 0) {
      client.served += granted;
      client.lastServed = now;
      this.#mostServed = Math.max(this.#mostServed, client.served);
      this.#taken.push(...Array(granted).fill(now));
    }
    return { slots: granted, retryAfter };
  }

  /** Counts slots that were not given out here. Whoever had one has had its turn. */
  noteTaken(slots: number, served: [client: string, slots: number][]): void {
    this.#taken.push(...Array(slots).fill(Date.now()));
    for (const [name, count] of served) {
      const client = this.#clients.get(name);
      if (!client || count === 0) continue;
      client.served += count;
      this.#mostServed = Math.max(this.#mostServed, client.served);
      for (const [id, { wake }] of client.requests) if (!wake) client.requests.delete(id);
    }
  }

  /** Waits for a request's turn, for at most `ms`. It takes no slot, so a caller that goes away loses nothing. */
  hold({ client, request: id }: Omit<Ask, "slots">, ms: number): Promise<void> | undefined {
    const request = this.#clients.get(client)?.requests.get(id);
    if (!request || this.#held >= MAX_HELD) return undefined;
    this.#held++;
    request.until = Date.now() + ms + GRACE_MS;
    const { promise, resolve } = Promise.withResolvers<void>();
    const timer = setTimeout(resolve, ms);
    request.wake = resolve;
    return promise.finally(() => {
      clearTimeout(timer);
      request.wake = undefined;
      request.until = Date.now() + GRACE_MS;
      this.#held--;
    });
  }

  /** Ends as many holds as there are slots for. */
  wake(shelf: Shelf): void {
    this.#forget();
    for (const [{ requests }, share] of this.#shares(shelf)) {
      let left = share;
      for (const request of requests.values()) {
        if (left <= 0) break;
        if (!request.wake && !request.woken) continue;
        request.woken = true;
        request.wake?.();
        left -= request.slots;
      }
    }
  }

  isAlone(name: string): boolean {
    this.#forget();
    return [...this.#clients].every(([other, { requests }]) => other === name || requests.size === 0);
  }

  get isHolding(): boolean {
    return this.#held > 0;
  }

  get requests(): number {
    return total([...this.#clients.values()].map(({ requests }) => requests.size));
  }

  /** The clients and requests that are waiting, the slots that they want, and the slots taken in the last minute. */
  demand(): Record<"clients" | "requests" | "wanted" | "taken", number> {
    this.#forget();
    const waiting = [...this.#clients.values()].filter(({ requests }) => requests.size > 0);
    const wanted = total(waiting.map(wantedBy));
    return { clients: waiting.length, requests: this.requests, wanted, taken: this.#taken.length };
  }

  /**
   * Deals out the ready slots, each to the client that has had the fewest. A client that asks for one at a time is out
   * of the line while it uses each, so one is kept for it meanwhile, though never the whole stock.
   */
  #shares({ ready, target }: Shelf): Map<Client, number> {
    const all = [...this.#clients.values()];
    const expected = all
      .filter(({ requests, lastServed }) => requests.size === 0 && Date.now() - lastServed < EXPECTED_MS)
      .sort((a, b) => a.served - b.served)
      .slice(0, Math.max(0, target - 1));
    const open = new Map(all.flatMap((client) => (client.requests.size > 0 ? [[client, wantedBy(client)]] : [])));
    for (const client of expected) open.set(client, 1);
    const shares = new Map<Client, number>();
    const turnOf = (client: Client): number => client.served + (shares.get(client) ?? 0);
    for (let dealt = 0; dealt < ready && open.size > 0; dealt++) {
      const next = [...open.keys()].reduce((best, client) => (turnOf(client) < turnOf(best) ? client : best));
      shares.set(next, (shares.get(next) ?? 0) + 1);
      if (shares.get(next) === open.get(next)) open.delete(next);
    }
    return shares;
  }

  #forget(): void {
    const now = Date.now();
    this.#taken = this.#taken.filter((time) => now - time < RECENT_MS);
    for (const [name, { requests, lastServed }] of this.#clients) {
      for (const [id, { until }] of requests) if (until < now) requests.delete(id);
      if (requests.size === 0 && now - lastServed > RECENT_MS) this.#clients.delete(name);
    }
  }
}
