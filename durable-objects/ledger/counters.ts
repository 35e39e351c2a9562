// counters: running totals for the metrics, by the model's name.
import { ERROR_STATUS } from "../../shared/base/errors.ts";
import { rowsOf } from "../../shared/model/descriptor.ts";
import type { Counter } from "../../shared/roles/cloud/ledger.ts";
import { LATENCY_MS, type Outcomes } from "../../shared/roles/common/outcomes.ts";
import type { Database } from "../database.ts";
import type { Versions } from "./versions.ts";

export class Counters {
  readonly #db: Database;
  readonly #versions: Versions;

  constructor(db: Database, versions: Versions) {
    this.#db = db;
    this.#versions = versions;
    db.run(`CREATE TABLE IF NOT EXISTS counters (
      model TEXT, name TEXT, label TEXT, value REAL, PRIMARY KEY (model, name, label)) WITHOUT ROWID`);
  }

  noteRuns({ model, failure, runs, ms, within }: Outcomes): void {
    if (failure) {
      this.noteFailures(model, "online", failure, runs);
      return;
    }
    this.#add(model, "answers", "", runs);
    this.#add(model, "ms", "", ms);
    for (const [k, bound] of LATENCY_MS.entries()) this.#add(model, "within", `${bound}`, within[k] ?? 0);
  }

  /** Codes come from other operators' members, so unknown ones share a row. */
  noteFailures(version: string, phase: "online" | "stock", code: string, times = 1): void {
    this.#add(version, phase, Object.hasOwn(ERROR_STATUS, code) ? code : "other", times);
  }

  forgetWithdrawn(): void {
    this.#db.run("DELETE FROM counters WHERE model NOT IN (SELECT name FROM versions)");
  }

  all(): Counter[] {
    return this.#db.all("SELECT * FROM counters");
  }

  #add(version: string, name: Counter["name"], label: string, value: number): void {
    const model = this.#versions.find(version);
    const upsert = "INSERT INTO counters VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET value = value + excluded.value";
    // Each row of a batch counts as an inference.
    if (model && value > 0)
      this.#db.run(upsert, model.name, name, label, value * (name === "stock" ? 1 : rowsOf(model)));
  }
}
