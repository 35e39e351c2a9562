// A garbler's or evaluator's record of its slots, and the alarm that clears them out.
//   slots  one row per slot until it expires, so that a late message cannot revive a retired one
//   items  values by slot and name, in parts under SQLite's limit on a row
//   uses   the SHA-256 of the one request that each step has answered, and the mark of a run that has started
import { bytesToHex, concatBytes } from "@noble/hashes/utils.js";
import { sha256 } from "#primitives";
import { spans } from "../shared/base/counting.ts";
import { PrivateMdiError } from "../shared/base/errors.ts";
import { discard } from "../shared/base/ring.ts";
import type { SlotStore } from "../shared/storage/slot-store.ts";
import { checkUnexpired, expiryOf } from "../shared/wire/slot.ts";
import type { Database } from "./database.ts";

const PART_BYTES = 2 ** 20;
/** Clearing up waits a moment, to stay out of the way of the inference that it follows. */
const TIDY_DELAY_MS = 1000;
const TIDY_RETRY_MS = 30_000;
const TIDY_BATCH = 32;
/** The mark of a started run, or a step of one that an earlier release bound durably. */
const RUN_HAS_STARTED = "step = 'started' OR step GLOB 'linear/*' OR step GLOB 'circuit/*' OR step GLOB 'evaluate/*'";

export class SqlSlotStore implements SlotStore {
  readonly #db: Database;
  readonly #storage: DurableObjectStorage;
  /** For each slot whose run started in this life of the object, the digest of each step's request. */
  readonly #runs = new Map<string, Map<string, string>>();

  constructor(db: Database, storage: DurableObjectStorage) {
    this.#db = db;
    this.#storage = storage;
    db.run(`
      CREATE TABLE IF NOT EXISTS slots (id TEXT PRIMARY KEY, retired INTEGER, tidy_at INTEGER);
      CREATE INDEX IF NOT EXISTS slots_by_tidy_at ON slots (tidy_at);
      CREATE TABLE IF NOT EXISTS items (slot TEXT, name TEXT, part INTEGER, data BLOB, PRIMARY KEY (slot, name, part));
      CREATE TABLE IF NOT EXISTS uses (slot TEXT, step TEXT, digest TEXT, PRIMARY KEY (slot, step)) WITHOUT ROWID;
      CREATE TABLE IF NOT EXISTS pairing (id INTEGER PRIMARY KEY, data BLOB)`);
  }

  open(slot: string): void {
    this.#db.run("INSERT OR IGNORE INTO slots VALUES (?, 0, ?)", slot, expiryOf(slot));
    this.checkOpen(slot);
    this.#setAlarm();
  }

  checkOpen(slot: string): void {
    // A request admitted just before the expiry may get here after the record of use has been cleared.
    checkUnexpired(slot);
    if (this.#runs.has(slot)) return;
    const row = this.#db.first<{ retired: number }>("SELECT retired FROM slots WHERE id = ?", slot);
    if (!row) throw new PrivateMdiError("not-found", `there is no slot ${slot}`);
    if (row.retired) throw new PrivateMdiError("already-used", `slot ${slot} has been spent or withdrawn`);
  }

  read(slot: string, name: string): Uint8Array | undefined {
    this.checkOpen(slot);
    return this.#get(slot, name);
  }

  has(slot: string, name: string): boolean {
    this.checkOpen(slot);
    return this.#db.first("SELECT 1 FROM items WHERE slot = ? AND name = ?", slot, name) !== undefined;
  }

  write(slot: string, name: string, value: Uint8Array): void {
    if (!this.has(slot, name)) this.#put(slot, name, value);
  }

  bind(slot: string, step: string, request: Uint8Array): void {
    this.checkOpen(slot);
    const digest = digestOf(request);
    const use = this.#db.first<{ digest: string }>("SELECT digest FROM uses WHERE slot = ? AND step = ?", slot, step);
    if (!use) this.#db.run("INSERT INTO uses VALUES (?, ?, ?)", slot, step, digest);
    else if (use.digest !== digest) throw boundToAnother(slot, step);
  }

  bindInRun(slot: string, step: string, request: Uint8Array): void {
    const [steps, digest] = [this.#stepsOf(slot), digestOf(request)];
    if ((steps.get(step) ?? digest) !== digest) throw boundToAnother(slot, step);
    steps.set(step, digest);
  }

  startRun(slot: string): void {
    this.#stepsOf(slot);
  }

  #stepsOf(slot: string): Map<string, string> {
    this.checkOpen(slot);
    const known = this.#runs.get(slot);
    if (known) return known;
    if (this.#db.first(`SELECT 1 FROM uses WHERE slot = ? AND (${RUN_HAS_STARTED})`, slot)) {
      throw new PrivateMdiError("already-used", `the run of slot ${slot} was cut off by a restart, and cannot go on`);
    }
    this.#db.run("INSERT INTO uses VALUES (?, 'started', '')", slot);
    const steps = new Map<string, string>();
    this.#runs.set(slot, steps);
    return steps;
  }

  retire(slot: string, last?: { request: Uint8Array; answer: Uint8Array }): void {
    if (this.#db.first("SELECT 1 FROM slots WHERE id = ? AND retired", slot)) return;
    this.#forget(slot);
    this.#db.run("INSERT OR REPLACE INTO slots VALUES (?, 1, ?)", slot, Date.now() + TIDY_DELAY_MS);
    if (last) this.#put(slot, `answer/${digestOf(last.request)}`, last.answer);
    this.#setAlarm();
  }

  answerOf(slot: string, request: Uint8Array): Uint8Array | undefined {
    return this.#get(slot, `answer/${digestOf(request)}`);
  }

  get pairing(): Uint8Array | undefined {
    const row = this.#db.first<{ data: ArrayBuffer }>("SELECT data FROM pairing");
    return row && new Uint8Array(row.data);
  }

  set pairing(value: Uint8Array | undefined) {
    if (value) this.#db.run("INSERT OR REPLACE INTO pairing VALUES (0, ?)", value);
    else this.#db.run("DELETE FROM pairing");
  }

  /** The alarm. `clear` runs once a slot is retired, and again once it has expired, in case a write came in late. */
  async tidy(clear: (slot: string) => Promise<void>): Promise<void> {
    const due = this.#db.all<{ id: string }>("SELECT id FROM slots WHERE tidy_at <= ? LIMIT ?", Date.now(), TIDY_BATCH);
    for (const { id } of due) {
      const expired = expiryOf(id) <= Date.now();
      const cleared = await clear(id).then(
        () => true,
        () => false,
      );
      if (expired) this.#forget(id);
      if (expired && cleared) this.#db.run("DELETE FROM slots WHERE id = ?", id);
      else
        this.#db.run(
          "UPDATE slots SET tidy_at = ? WHERE id = ?",
          cleared ? expiryOf(id) : Date.now() + TIDY_RETRY_MS,
          id,
        );
    }
    this.#setAlarm();
  }

  #get(slot: string, name: string): Uint8Array | undefined {
    const query = "SELECT data FROM items WHERE slot = ? AND name = ? ORDER BY part";
    const parts = this.#db.all<{ data: ArrayBuffer }>(query, slot, name).map(({ data }) => new Uint8Array(data));
    if (parts.length < 2) return parts[0];
    const whole = concatBytes(...parts);
    discard(...parts);
    return whole;
  }

  #put(slot: string, name: string, value: Uint8Array): void {
    for (const [part, { from, to }] of spans(Math.max(1, value.length), PART_BYTES).entries()) {
      this.#db.run("INSERT INTO items VALUES (?, ?, ?, ?)", slot, name, part, value.subarray(from, to));
    }
  }

  #forget(slot: string): void {
    this.#runs.delete(slot);
    for (const table of ["items", "uses"]) this.#db.run(`DELETE FROM ${table} WHERE slot = ?`, slot);
  }

  #setAlarm(): void {
    const next = this.#db.first<{ at: number | null }>("SELECT min(tidy_at) AS at FROM slots")?.at;
    // Not awaited: the output gate holds the reply until it is stored, and resets the object if that fails.
    if (next) void this.#storage.setAlarm(Math.max(next, Date.now() + 1));
  }
}

const digestOf = (request: Uint8Array): string => bytesToHex(sha256(request));

const boundToAnother = (slot: string, step: string): PrivateMdiError =>
  new PrivateMdiError("already-used", `slot ${slot} has answered a different request for its step "${step}"`);
