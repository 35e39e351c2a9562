// head_starts: slots that were issued while still being made, so that a waiting client's HE runs beside their OT. The
//              client gets a slot's grant only once it is finished. Until then it can be taken back, and its quota returned.
// lost_starts: those that were taken back today, by client.
import { rowsOf } from "../../shared/model/descriptor.ts";
import type { PublishedModel } from "../../shared/model/published.ts";
import type { Issued } from "../../shared/roles/cloud/ledger.ts";
import type { Database } from "../database.ts";
import { type Clients, today } from "./clients.ts";
import type { Stock } from "./stock.ts";

const MAX_HELD = 512;
/** A lost slot may have answered HE that no quota counts. After so many in a day, a client waits for finished slots. */
const MAX_LOST = 8;

export class HeadStarts {
  readonly #db: Database;
  readonly #stock: Stock;
  readonly #clients: Clients;
  readonly #held = new Map<() => void, string[]>();

  constructor(db: Database, stock: Stock, clients: Clients) {
    this.#db = db;
    this.#stock = stock;
    this.#clients = clients;
    db.run(
      "CREATE TABLE IF NOT EXISTS head_starts (slot TEXT PRIMARY KEY, request TEXT, rows INTEGER, day INTEGER) WITHOUT ROWID",
    );
    db.run("CREATE TABLE IF NOT EXISTS lost_starts (client TEXT, day INTEGER)");
  }

  mayHave(client: string): boolean {
    this.#db.run("DELETE FROM lost_starts WHERE day < ?", today());
    return this.#db.all("SELECT 1 FROM lost_starts WHERE client = ?", client).length < MAX_LOST;
  }

  give(client: string, model: PublishedModel, keys: string[]): Issued[] {
    this.#db.run("DELETE FROM head_starts WHERE slot NOT IN (SELECT id FROM slots)");
    const issued = this.#stock.issue(client, model, keys, this.#stock.coming(model));
    for (const { slot } of issued)
      this.#db.run("INSERT INTO head_starts VALUES (?, ?, ?, ?)", slot.id, keys[0], rowsOf(model), today());
    return issued;
  }

  /** How a request's slots stand. Those that are `finished` are the client's for good, and those `lost` are not its. */
  review(client: string, issued: Issued[]): "finished" | "coming" | "lost" {
    if (issued.length === 0) return "finished";
    const ids = JSON.stringify(issued.map(({ slot }) => slot.id));
    const own = "head_starts WHERE slot IN (SELECT value FROM json_each(?))";
    const starts = this.#db.all<{ slot: string; rows: number; day: number }>(`SELECT * FROM ${own}`, ids);
    const states = starts.map(({ slot }) => this.#stock.progressOf(slot));
    const isLost = states.includes("stuck");
    if (!isLost && states.includes("coming")) return "coming";
    if (starts.length > 0) this.#db.run(`DELETE FROM ${own}`, ids);
    for (const { slot, rows, day } of isLost ? starts : []) {
      this.#stock.takeBack(slot);
      this.#db.run("INSERT INTO lost_starts VALUES (?, ?)", client, today());
      if (day === today()) this.#clients.charge(client, -rows);
    }
    return isLost ? "lost" : "finished";
  }

  /** Waits for at most `ms` while the slots of a request, named by its first key, are being made. */
  hold(key: string, ms: number): Promise<void> | undefined {
    const slots = this.#db
      .all<{ slot: string }>("SELECT slot FROM head_starts WHERE request = ?", key)
      .map(({ slot }) => slot);
    if (slots.length === 0 || this.#held.size >= MAX_HELD) return undefined;
    const { promise, resolve } = Promise.withResolvers<void>();
    const timer = setTimeout(resolve, ms);
    this.#held.set(resolve, slots);
    this.wake();
    return promise.finally(() => {
      clearTimeout(timer);
      this.#held.delete(resolve);
    });
  }

  /** Call it whenever a job has ended or failed. */
  wake(): void {
    for (const [resolve, slots] of this.#held) {
      const states = slots.map((slot) => this.#stock.progressOf(slot));
      if (states.includes("stuck") || !states.includes("coming")) resolve();
    }
  }
}
