// An endpoint's record for edge masks, which the first of its garbler's objects keeps.
//   offers    each slot that the cloud has offered or retracted, until it expires, and the one request that it serves
//   accounts  how many answers each has had
//   down      the clusters that the cloud last found silent
import { bytesToHex } from "@noble/hashes/utils.js";
import { PrivateMdiError } from "../shared/base/errors.ts";
import type { Offer } from "../shared/roles/common/edge-routes.ts";
import type { DeskCalls } from "../shared/roles/garbler/desk.ts";
import { checkPassUnexpired, type Pass } from "../shared/wire/pass.ts";
import { expiryOf } from "../shared/wire/slot.ts";
import type { Database } from "./database.ts";

/** A slot this close to its expiry might not last through an inference. */
const EXPIRY_MARGIN_MS = 1000;
/** An account lasts a day, and the cloud reads it until its last pass has expired. */
const ACCOUNT_MS = 2 * 86_400_000;

export class SqlDesk implements DeskCalls {
  readonly #db: Database;
  readonly #onAssigned: (slot: string, request: Uint8Array) => void;

  /** `onAssigned` may add to the same durable write. If it throws, the slot stays taken. */
  constructor(db: Database, onAssigned: (slot: string, request: Uint8Array) => void) {
    this.#db = db;
    this.#onAssigned = onAssigned;
    db.run(`
      CREATE TABLE IF NOT EXISTS offers (
        slot TEXT PRIMARY KEY, expires INTEGER, model TEXT, offer TEXT, state TEXT, request TEXT UNIQUE);
      CREATE INDEX IF NOT EXISTS offers_by_model ON offers (model, state, slot);
      CREATE INDEX IF NOT EXISTS offers_by_expiry ON offers (expires);
      CREATE TABLE IF NOT EXISTS accounts (id TEXT PRIMARY KEY, used INTEGER, expires INTEGER) WITHOUT ROWID;
      CREATE TABLE IF NOT EXISTS down (cluster TEXT PRIMARY KEY) WITHOUT ROWID`);
  }

  offer(offer: Offer): void {
    const { id, model } = offer.slot;
    const insert = "INSERT OR IGNORE INTO offers VALUES (?, ?, ?, ?, 'ready', NULL)";
    this.#db.run(insert, id, expiryOf(id), model, JSON.stringify(offer));
  }

  retract(slot: string): void {
    this.#db.run(
      "INSERT OR IGNORE INTO offers (slot, expires, state) VALUES (?, ?, 'retracted')",
      slot,
      expiryOf(slot),
    );
    this.#db.run("UPDATE offers SET state = 'retracted' WHERE slot = ? AND state = 'ready'", slot);
  }

  assign(pass: Pass, digest: Uint8Array, clusters: string[]): ReturnType<DeskCalls["assign"]> {
    // The request may have waited for memory. The cloud counts on no use of a pass after its expiry.
    checkPassUnexpired(pass);
    const request = bytesToHex(digest);
    const before = this.#db.first<{ offer: string }>("SELECT offer FROM offers WHERE request = ?", request);
    if (before) return { ...JSON.parse(before.offer), isRepeat: true };
    const { rows = 1 } = pass;
    if (this.#used(pass.account) + rows > pass.budget) {
      throw new PrivateMdiError("quota-exceeded", "the pass's budget is spent; the cloud may give more");
    }
    const offer = this.#next(pass.model, clusters);
    this.#db.run("UPDATE offers SET state = 'taken', request = ? WHERE slot = ?", request, offer.slot.id);
    const charge = "INSERT INTO accounts VALUES (?1, ?2, ?3) ON CONFLICT (id) DO UPDATE SET used = used + ?2";
    this.#db.run(charge, pass.account, rows, Date.now() + ACCOUNT_MS);
    this.#onAssigned(offer.slot.id, digest);
    return offer;
  }

  tally({ down, slots, accounts }: Parameters<DeskCalls["tally"]>[0]): ReturnType<DeskCalls["tally"]> {
    const at = Date.now();
    for (const table of ["offers", "accounts"]) this.#db.run(`DELETE FROM ${table} WHERE expires <= ?`, at);
    this.#db.run("DELETE FROM down WHERE cluster NOT IN (SELECT value FROM json_each(?))", JSON.stringify(down));
    for (const cluster of down) this.#db.run("INSERT OR IGNORE INTO down VALUES (?)", cluster);
    const stateOf = (slot: string): string | undefined =>
      this.#db.first<{ state: string }>("SELECT state FROM offers WHERE slot = ?", slot)?.state;
    const states = slots.map(stateOf);
    return {
      at,
      taken: slots.filter((_, k) => states[k] === "taken"),
      unknown: slots.filter((_, k) => !states[k]),
      used: Object.fromEntries(accounts.map((account) => [account, this.#used(account)])),
    };
  }

  #used(account: string): number {
    return this.#db.first<{ used: number }>("SELECT used FROM accounts WHERE id = ?", account)?.used ?? 0;
  }

  /** The slot that expires soonest, of those whose clusters are all up and accepted. */
  #next(model: string, clusters: string[]): Offer {
    const query = `
      SELECT offer FROM offers WHERE model = ?1 AND state = 'ready' AND expires > ?2 AND NOT EXISTS (
        SELECT 1 FROM json_each(offer, '$.slot.legs') AS leg
        WHERE leg.value ->> 'cluster' IN (SELECT cluster FROM down)
          OR (?3 AND leg.value ->> 'cluster' NOT IN (SELECT value FROM json_each(?4)))
      ) ORDER BY slot LIMIT 1`;
    const first = (onlyAccepted: number): { offer: string } | undefined =>
      this.#db.first(query, model, Date.now() + EXPIRY_MARGIN_MS, onlyAccepted, JSON.stringify(clusters));
    const row = first(1);
    if (row) return JSON.parse(row.offer);
    if (first(0))
      throw new PrivateMdiError("roster-mismatch", "the model runs on a cluster that is not in your roster");
    throw new PrivateMdiError("out-of-stock", "no slot is ready", { retryAfter: 1 });
  }
}
