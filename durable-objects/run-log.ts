// What an endpoint has seen of its runs, until the cloud asks.
//   timings   each cluster's time in a run that was answered
//   outcomes  how a run ended
// A repeated request is answered from storage, so a slot counts once for its answer and once for each kind of failure.
import type { Timing } from "../shared/plan/speeds.ts";
import type { RunOutcome } from "../shared/roles/common/outcomes.ts";
import type { RunRecords } from "../shared/roles/garbler/legs.ts";
import type { Database } from "./database.ts";

const MAX_ROWS = 4096;

export class SqlRunLog {
  readonly #db: Database;

  constructor(db: Database) {
    this.#db = db;
    db.run(`
      CREATE TABLE IF NOT EXISTS timings (slot TEXT UNIQUE, legs TEXT);
      CREATE TABLE IF NOT EXISTS outcomes (id TEXT UNIQUE, outcome TEXT)`);
  }

  record(slot: string, outcome: RunOutcome, timings: Timing[]): void {
    this.#add("outcomes", `${slot} ${outcome.failure}`, outcome);
    if (!outcome.failure) this.#add("timings", slot, timings);
  }

  drain(): RunRecords {
    const take = <T>(table: string, column: string): T[] =>
      this.#db
        .all<{ json: string }>(`DELETE FROM ${table} RETURNING ${column} AS json`)
        .flatMap(({ json }) => JSON.parse(json));
    return { timings: take("timings", "legs"), outcomes: take("outcomes", "outcome") };
  }

  #add(table: string, id: string, value: object): void {
    this.#db.run(`INSERT OR IGNORE INTO ${table} VALUES (?, ?)`, id, JSON.stringify(value));
    this.#db.run(`DELETE FROM ${table} WHERE rowid <= (SELECT max(rowid) FROM ${table}) - ?`, MAX_ROWS);
  }
}
