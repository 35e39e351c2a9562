// What the garbler's and the evaluator's objects have in common.
import { DurableObject } from "cloudflare:workers";
import { Budget } from "../cloudflare/budget.ts";
import { type RoleApp, roleApp, serve } from "../cloudflare/serve.ts";
import type { RoleEnv, Site } from "../cloudflare/site.ts";
import type { Handlers, SlotBook } from "../shared/storage/slot-store.ts";
import type { Role } from "../shared/wire/roster.ts";
import type { Route } from "../shared/wire/route.ts";
import { Database } from "./database.ts";
import { SqlSlotBook } from "./slot-store.ts";

/** Objects of one class may share an isolate, so they share its budget. */
const budget = new Budget(36 * 2 ** 20);

export abstract class SlotHolder<Env extends RoleEnv> extends DurableObject<Env> {
  #app?: RoleApp<Env>;
  #opened?: { db: Database; book: SqlSlotBook };

  protected abstract readonly role: Role;
  protected abstract readonly routes: Record<string, Route>;
  protected abstract handlers(site: Site, book: SlotBook): object;
  /** Deletes what a slot has outside this object. */
  protected abstract clear(slot: string): Promise<void>;

  /** Opened on first use and not in the constructor, so that an unknown format gets a proper answer. */
  protected get stored(): { db: Database; book: SqlSlotBook } {
    if (!this.#opened) {
      const db = new Database(this.ctx.storage, `the ${this.role}'s storage`);
      this.#opened = { db, book: new SqlSlotBook(db, this.ctx.storage) };
    }
    return this.#opened;
  }

  override async fetch(request: Request): Promise<Response> {
    if (!this.#app) {
      let handlers: Handlers<Record<string, Route>> | undefined;
      this.#app = roleApp<Env>(this.role, "inner");
      serve(this.#app, this.routes, {
        handlers: (c) =>
          (handlers ??= this.handlers(c.get("site"), this.stored.book) as Handlers<Record<string, Route>>),
        budget,
      });
    }
    return this.#app.fetch(request, this.env);
  }

  override alarm(): Promise<void> {
    return this.stored.book.tidy((slot) => this.clear(slot));
  }
}
