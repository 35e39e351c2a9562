// What the garbler's and the evaluator's objects have in common.

import { DurableObject } from "cloudflare:workers";
import { Budget } from "../cloudflare/budget.ts";
import { linesFrom } from "../cloudflare/lines.ts";
import { type RoleApp, type RoleContext, roleApp, serve } from "../cloudflare/serve.ts";
import { serveLines } from "../cloudflare/serve-lines.ts";
import type { RoleEnv, Site } from "../cloudflare/site.ts";
import type { SlotStore } from "../shared/storage/slot-store.ts";
import type { Handlers } from "../shared/wire/handlers.ts";
import type { Role } from "../shared/wire/roster.ts";
import type { Route } from "../shared/wire/route.ts";
import { Database } from "./database.ts";
import { SqlSlotStore } from "./slot-store.ts";

/** Objects of one class may share an isolate, so they share its budget. */
const budget = new Budget(36 * 2 ** 20);

export abstract class SlotHolder<Env extends RoleEnv> extends DurableObject<Env> {
  #app?: RoleApp<Env>;
  #opened?: { db: Database; slots: SqlSlotStore };

  protected abstract readonly role: Role;
  protected abstract readonly routes: Record<string, Route>;
  protected abstract handlers(site: Site, slots: SlotStore): object;
  /** Deletes what a slot has outside this object. */
  protected abstract clear(slot: string): Promise<void>;

  /** Opened on first use, so that an unknown storage format gives an error reply and does not break the constructor. */
  protected get stored(): { db: Database; slots: SqlSlotStore } {
    if (!this.#opened) {
      const db = new Database(this.ctx.storage, `the ${this.role}'s storage`);
      this.#opened = { db, slots: new SqlSlotStore(db, this.ctx.storage) };
    }
    return this.#opened;
  }

  #serving(): RoleApp<Env> {
    const app = roleApp<Env>(this.role, "inner");
    let site: Site | undefined;
    let own: Handlers<Record<string, Route>> | undefined;
    const handlers = (c: RoleContext<Env>) =>
      (own ??= this.handlers(c.get("site"), this.stored.slots) as Handlers<Record<string, Route>>);
    app.use(async (c, next) => {
      site ??= { ...c.get("site"), lines: linesFrom(c.get("site")) };
      c.set("site", site);
      await next();
    });
    serveLines(app, this.routes, { handlers, budget });
    serve(app, this.routes, { handlers, budget });
    return app;
  }

  override async fetch(request: Request): Promise<Response> {
    this.#app ??= this.#serving();
    return this.#app.fetch(request, this.env);
  }

  override alarm(): Promise<void> {
    return this.stored.slots.tidy((slot) => this.clear(slot));
  }
}
