// clients: the hash of each API key, and its tickets per UTC day.
// old_keys: keys that have been rotated out, and work for a while yet.
// he_keys: which HE public keys are in R2, and until when.
import { PrivateMdiError } from "../../shared/base/errors.ts";
import { heKeyPrefix } from "../../shared/roles/cloud/ledger.ts";
import type { Status } from "../../shared/roles/cloud/routes.ts";
import type { Database } from "../database.ts";
import type { Jobs } from "./jobs.ts";

const DAY_MS = 86_400_000;
/** How long an HE public key is kept. A client whose key has been deleted just sends it again. */
const HE_KEY_MS = 30 * DAY_MS;
const HE_KEYS_PER_CLIENT = 256;

export const today = (): number => Math.floor(Date.now() / DAY_MS);

export class Clients {
  readonly #db: Database;
  readonly #jobs: Jobs;

  constructor(db: Database, jobs: Jobs) {
    this.#db = db;
    this.#jobs = jobs;
    db.run(`
      CREATE TABLE IF NOT EXISTS clients (name TEXT PRIMARY KEY, key_hash TEXT UNIQUE, quota INTEGER, day INTEGER, used INTEGER);
      CREATE TABLE IF NOT EXISTS old_keys (key_hash TEXT PRIMARY KEY, name TEXT, expires INTEGER);
      CREATE TABLE IF NOT EXISTS he_keys (client TEXT, key TEXT, expires INTEGER, PRIMARY KEY (client, key))`);
  }

  withKey(keyHash: string): string | undefined {
    const query = `SELECT name FROM clients WHERE key_hash = ?1
      UNION ALL SELECT name FROM old_keys WHERE key_hash = ?1 AND expires > ?2`;
    return this.#db.first<{ name: string }>(query, keyHash, Date.now())?.name;
  }

  put(name: string, quota: number, keyHash?: string): void {
    if (keyHash && (this.withKey(keyHash) ?? name) !== name) {
      throw new PrivateMdiError("already-used", "another client has this key");
    }
    if (keyHash) this.#db.run("INSERT OR IGNORE INTO clients VALUES (?, ?, 0, 0, 0)", name, keyHash);
    const update = "UPDATE clients SET quota = ?, key_hash = coalesce(?, key_hash) WHERE name = ? RETURNING name";
    if (!this.#db.first(update, quota, keyHash ?? null, name)) throw noSuchClient(name);
    if (keyHash) this.#endOldKeys(name);
  }

  /** Only the key that is replaced stays. Repeating the call changes nothing. */
  rotate(name: string, keyHash: string, overlap: number): void {
    const { quota } = this.usageOf(name);
    const old = this.#db.first<{ key_hash: string }>("SELECT key_hash FROM clients WHERE name = ?", name)?.key_hash;
    if (!old || old === keyHash) return;
    this.put(name, quota, keyHash);
    this.#db.run("INSERT OR REPLACE INTO old_keys VALUES (?, ?, ?)", old, name, Date.now() + 1000 * overlap);
  }

  #endOldKeys(name: string): void {
    this.#db.run("DELETE FROM old_keys WHERE name = ?", name);
  }

  revoke(name: string): void {
    this.#endOldKeys(name);
    if (!this.#db.first("DELETE FROM clients WHERE name = ? RETURNING name", name)) throw noSuchClient(name);
    this.#db.run("UPDATE he_keys SET expires = 0 WHERE client = ?", name);
  }

  /** `usedToday` includes the budgets of passes. */
  usageOf(name: string): Status["clients"][number] {
    const [client] = this.#usage("WHERE name = ?2", name);
    if (!client) throw noSuchClient(name);
    return client;
  }

  /** How many more slots for so many rows the client may have today. Throws if none. */
  allowance(name: string, rows: number): number {
    const { quota, usedToday } = this.usageOf(name);
    if (usedToday + rows > quota) {
      const had = usedToday < quota ? `fewer than ${rows} left of` : "had";
      throw new PrivateMdiError("quota-exceeded", `${name} has ${had} its ${quota} tickets for today (UTC)`);
    }
    return Math.floor((quota - usedToday) / rows);
  }

  charge(name: string, count = 1): void {
    const update = "UPDATE clients SET used = iif(day = ?1, used, 0) + ?3, day = ?1 WHERE name = ?2";
    this.#db.run(update, today(), name, count);
  }

  noteHeKey(client: string, key: string): void {
    this.#db.run("INSERT OR REPLACE INTO he_keys VALUES (?, ?, ?)", client, key, Date.now() + HE_KEY_MS);
    const surplus = "SELECT key FROM he_keys WHERE client = ?1 ORDER BY expires DESC LIMIT -1 OFFSET ?2";
    this.#db.run(
      `UPDATE he_keys SET expires = 0 WHERE client = ?1 AND key IN (${surplus})`,
      client,
      HE_KEYS_PER_CLIENT,
    );
  }

  expireHeKeys(): void {
    const query = "DELETE FROM he_keys WHERE expires <= ? RETURNING client, key";
    for (const { client, key } of this.#db.all<{ client: string; key: string }>(query, Date.now())) {
      this.#jobs.add({ kind: "erase", prefix: heKeyPrefix(client, key) });
    }
  }

  status(): Status["clients"] {
    return this.#usage("ORDER BY name");
  }

  #usage(clause: string, ...values: string[]): Status["clients"] {
    return this.#db.all(
      `SELECT name, quota, iif(day = ?1, used, 0) AS usedToday FROM clients ${clause}`,
      today(),
      ...values,
    );
  }
}

const noSuchClient = (name: string): PrivateMdiError =>
  new PrivateMdiError("not-found", `there is no client named ${name}`);
