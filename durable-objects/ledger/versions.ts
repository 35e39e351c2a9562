// versions: each model's public description, its secret, its plan, and where it is in its life. A version for
//           batches is added when a client first wants it. It has the name and the state of the one that it widens.
import { PrivateMdiError } from "../../shared/base/errors.ts";
import { freshId } from "../../shared/base/names.ts";
import { freshSeed } from "../../shared/base/random.ts";
import { parse } from "../../shared/base/schema.ts";
import { rowsOf } from "../../shared/model/descriptor.ts";
import { ModelSchema, type PublishedModel } from "../../shared/model/published.ts";
import { batchVersion, batchWidths } from "../../shared/plan/batches.ts";
import type { Plan } from "../../shared/plan/plan.ts";
import type { LedgerCalls, Wanted } from "../../shared/roles/cloud/ledger.ts";
import type { Database } from "../database.ts";

type State = "draft" | "current" | "replaced" | "withdrawn";

export interface Version {
  model: PublishedModel;
  state: State;
  created: number;
  plan?: Plan;
  problem?: string;
}

export class Versions {
  readonly #db: Database;
  readonly #computes: number;
  readonly #models = new Map<string, PublishedModel>();

  constructor(db: Database, computes: number) {
    this.#db = db;
    this.#computes = computes;
    db.run(`CREATE TABLE IF NOT EXISTS versions (
      id TEXT PRIMARY KEY, name TEXT, state TEXT, created INTEGER, plan TEXT, problem TEXT, secret BLOB, model TEXT)`);
  }

  draft(model: PublishedModel): void {
    this.#add(model, "draft");
  }

  #add(model: PublishedModel, state: State): void {
    const text = JSON.stringify(model);
    const insert = "INSERT OR IGNORE INTO versions VALUES (?, ?, ?, ?, NULL, NULL, ?, ?)";
    this.#db.run(insert, model.id, model.name, state, Date.now(), freshSeed(), text);
    if (!this.#db.first("SELECT 1 FROM versions WHERE id = ? AND model = ?", model.id, text)) {
      throw new PrivateMdiError("already-used", `version ${model.id} is another model`);
    }
  }

  describe(id: string): { model: PublishedModel; secret: Uint8Array; isDraft: boolean } {
    const query = "SELECT secret, state FROM versions WHERE id = ? AND state != 'withdrawn'";
    const row = this.#db.first<{ secret: ArrayBuffer; state: State }>(query, id);
    if (!row) throw new PrivateMdiError("not-found", `there is no version ${id}`);
    return { model: this.#model(id), secret: new Uint8Array(row.secret), isDraft: row.state === "draft" };
  }

  activate(id: string): void {
    const { model, isDraft } = this.describe(id);
    if (!isDraft) return;
    this.#db.run("UPDATE versions SET state = 'replaced' WHERE name = ? AND state = 'current'", model.name);
    this.#db.run("UPDATE versions SET state = 'current' WHERE id = ?", id);
  }

  withdraw(name: string): void {
    const changed = this.#db.all("UPDATE versions SET state = 'withdrawn' WHERE name = ? RETURNING id", name);
    if (changed.length === 0) throw new PrivateMdiError("not-found", `there is no model named ${name}`);
  }

  inState(...states: State[]): Version[] {
    type Row = { id: string; state: State; created: number; plan: string | null; problem: string | null };
    const rows = this.#db.all<Row>("SELECT id, state, created, plan, problem FROM versions ORDER BY name");
    // A version for batches may have been added by a call that then failed, and was undone.
    const ids = new Set(rows.map(({ id }) => id));
    for (const id of this.#models.keys()) if (!ids.has(id)) this.#models.delete(id);
    return rows
      .filter(({ state }) => states.includes(state))
      .map(({ id, plan, problem, ...rest }) => ({
        ...rest,
        model: this.#model(id),
        plan: plan ? JSON.parse(plan) : undefined,
        problem: problem ?? undefined,
      }));
  }

  /** The current versions as their owner published them. */
  published(): Version[] {
    return this.inState("current").filter(({ model }) => !model.batch);
  }

  listing(): ReturnType<LedgerCalls["currentVersions"]> {
    return this.published().map(({ model }) => {
      const widths = batchWidths(model);
      return { name: model.name, id: model.id, masks: model.settings.masks, ...(widths.length > 0 && { widths }) };
    });
  }

  current({ name, rows }: Wanted): Version {
    const version = this.inState("current").find(({ model }) => model.name === name && rowsOf(model) === rows);
    if (version) return version;
    if (rows === 1) throw new PrivateMdiError("not-found", `there is no model named ${name}`);
    const model = batchVersion(this.current({ name, rows: 1 }).model, rows, freshId(), this.#computes);
    this.#add(model, "current");
    return this.current({ name, rows });
  }

  /** Whether a version for batches still reads this one's weights. */
  isWidened(id: string): boolean {
    return this.inState("replaced", "withdrawn").some(({ model }) => model.batch?.of === id);
  }

  find(id: string): PublishedModel | undefined {
    return this.#db.first("SELECT 1 FROM versions WHERE id = ?", id) ? this.#model(id) : undefined;
  }

  setPlan(id: string, plan: Plan): void {
    this.#db.run("UPDATE versions SET plan = ? WHERE id = ?", JSON.stringify(plan), id);
  }

  setProblem(id: string, problem: string | null): void {
    this.#db.run("UPDATE versions SET problem = ?1 WHERE id = ?2 AND problem IS NOT ?1", problem, id);
  }

  hasProblem(id: string): boolean {
    return this.#db.first("SELECT 1 FROM versions WHERE id = ? AND problem IS NOT NULL", id) !== undefined;
  }

  delete(id: string): void {
    this.#db.run("DELETE FROM versions WHERE id = ?", id);
    this.#models.delete(id);
  }

  #model(id: string): PublishedModel {
    let model = this.#models.get(id);
    if (!model) {
      const row = this.#db.first<{ model: string }>("SELECT model FROM versions WHERE id = ?", id);
      model = parse(ModelSchema, JSON.parse(row?.model ?? "null"), `version ${id}`, "damaged");
      this.#models.set(id, model);
    }
    return model;
  }
}
