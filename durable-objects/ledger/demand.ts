// Clients' claims on the stock: whose turn it is, and how far the stock grows to meet them.
import { rowsOf } from "../../shared/model/descriptor.ts";
import type { PublishedModel } from "../../shared/model/published.ts";
import type { Claim, Wanted } from "../../shared/roles/cloud/ledger.ts";
import { noTickets } from "../../shared/roles/cloud/ledger.ts";
import type { Slot } from "../../shared/wire/slot.ts";
import type { Clients } from "./clients.ts";
import type { HeadStarts } from "./head-starts.ts";
import type { Stock } from "./stock.ts";
import type { Version, Versions } from "./versions.ts";
import { type Ask, type Shelf, WaitingLine } from "./waiting-line.ts";

/** A slot that is kept for a client that never comes falls to the next in line, with no call to set that off. */
const REVIEW_MS = 500;
/** How many slots for batches of one width are made at a time. */
const MOST_BATCHES = 4;

const keyOf = ({ name, rows }: Wanted): string => `${name}/${rows}`;
const wantedOf = (model: PublishedModel): Wanted => ({ name: model.name, rows: rowsOf(model) });

/** `refills` tells whether there may be jobs to queue. */
type Claimed = Omit<Claim, "jobs"> & { refills: boolean };

interface Tables {
  stock: Stock;
  clients: Clients;
  versions: Versions;
  headStarts: HeadStarts;
}

export class Demand {
  readonly #tables: Tables;
  /** By the model's name and rows, so that a client keeps its place when a new version is published. */
  readonly #lines = new Map<string, WaitingLine>();
  #review?: ReturnType<typeof setTimeout>;

  constructor(tables: Tables) {
    this.#tables = tables;
  }

  claim(client: string, kind: Wanted, keys: string[]): Claimed {
    const { stock, clients, versions, headStarts } = this.#tables;
    const before = stock.issuedTo(client, keys);
    const state = headStarts.review(client, before);
    if (state === "coming") return { issued: [], retryAfter: 1, refills: false };
    // The claim ends here, since a refusal further on would undo the taking back.
    if (state === "lost") return { issued: [], retryAfter: 0, refills: true };
    if (before.length > 0) {
      // While they were being made, they kept others from being begun.
      const version = versions.inState("current").find(({ model }) => model.id === before[0].slot.model);
      const refills = version !== undefined && this.#lineOf(wantedOf(version.model)).requests > 0;
      if (refills) this.#topUp(version);
      return { issued: before, retryAfter: 0, refills };
    }

    this.#checkTakesTickets(kind);
    const wanted = Math.min(keys.length, clients.allowance(client, kind.rows));
    const version = versions.current(kind);
    const [{ model }, line] = [version, this.#lineOf(kind)];
    const { slots, retryAfter } = line.ask({ client, request: keys[0], slots: wanted }, this.#shelf(model));
    const issued = stock.issue(client, model, keys.slice(0, slots));
    const refills = line.requests > 0 || model.settings.maxStock !== undefined;
    if (refills) this.#topUp(version, slots > 0 ? 0 : wanted);
    return { issued, retryAfter, refills, problem: slots > 0 ? undefined : versions.current(kind).problem };
  }

  headStart(client: string, kind: Wanted, keys: string[]): Slot[] {
    const { stock, clients, versions, headStarts } = this.#tables;
    const before = stock.issuedTo(client, keys);
    if (before.length > 0) return before.map(({ slot }) => slot);
    this.#checkTakesTickets(kind);
    const wanted = Math.min(keys.length, clients.allowance(client, kind.rows));
    const [{ model, problem }, line] = [versions.current(kind), this.#lineOf(kind)];
    const shelf = this.#shelf(model);
    // Others who wait may take only finished slots, and would never get one.
    if (shelf.ready > 0 || problem || !line.isAlone(client) || !headStarts.mayHave(client)) return [];
    const { slots } = line.ask(
      { client, request: keys[0], slots: wanted },
      { ...shelf, ready: stock.coming(model).length },
    );
    return headStarts.give(client, model, keys.slice(0, slots)).map(({ slot }) => slot);
  }

  #checkTakesTickets({ name }: Wanted): void {
    if (this.#tables.versions.current({ name, rows: 1 }).model.settings.masks === "edge") throw noTickets(name);
  }

  #topUp(version: Version, asked?: number): void {
    this.#tables.stock.topUp(version, this.target(version.model, asked));
  }

  /** Puts in line some requests that have found no slot at their endpoint. */
  queueUp({ model }: Version, ask: Ask): void {
    const slots = Math.min(ask.slots, Math.floor(this.#tables.clients.usageOf(ask.client).quota / rowsOf(model)));
    this.#lineOf(wantedOf(model)).ask({ ...ask, slots }, { ready: 0, target: 0 });
  }

  /** Notes the slots that an endpoint has given out, and how many requests each client has made there. */
  noteTaken(model: PublishedModel, slots: number, served: [client: string, requests: number][]): void {
    if (slots > 0) this.#lineOf(wantedOf(model)).noteTaken(slots, served);
  }

  /** Gives whether the request was held. */
  async awaitTurn(client: string, kind: Wanted, request: string, ms: number): Promise<boolean> {
    const held =
      this.#tables.headStarts.hold(request, ms) ?? this.#lines.get(keyOf(kind))?.hold({ client, request }, ms);
    this.wake();
    await held;
    return held !== undefined;
  }

  /** Call it whenever a slot may have become ready. */
  wake(): void {
    if (this.#review) clearTimeout(this.#review);
    const holding = [...this.#lines].filter(([, line]) => line.isHolding);
    if (holding.length === 0) return;
    const current = this.#tables.versions.inState("current");
    for (const [key, line] of holding) {
      const model = current.find((version) => keyOf(wantedOf(version.model)) === key)?.model;
      if (model) line.wake(this.#shelf(model));
    }
    this.#review = setTimeout(() => this.wake(), REVIEW_MS);
  }

  /**
   * How many slots to keep ready or in the making. With no ceiling set, the stock grows only to hold one waiting
   * request, which takes `asked` slots.
   */
  target(model: PublishedModel, asked = 0): number {
    const { stock, maxStock } = model.settings;
    const { wanted, taken } = this.#lineOf(wantedOf(model)).demand();
    if (model.batch) return Math.min(MOST_BATCHES, wanted + this.#tables.stock.unfinished(model));
    const least = Math.max(stock, Math.min(1, wanted));
    return Math.max(least, maxStock === undefined ? asked : Math.min(maxStock, wanted + taken));
  }

  waiting(name: string): { clients: number; requests: number } {
    const { clients, requests } = this.#lineOf({ name, rows: 1 }).demand();
    return { clients, requests };
  }

  #shelf(model: PublishedModel): Shelf {
    return { ready: this.#tables.stock.ready(model).length, target: this.target(model) };
  }

  #lineOf(kind: Wanted): WaitingLine {
    const line = this.#lines.get(keyOf(kind)) ?? new WaitingLine();
    this.#lines.set(keyOf(kind), line);
    return line;
  }
}
