// versions: each model's public description, its secret, its plan, and where it is in its life.
import { PrivateMdiError } from "../../shared/base/errors.ts";
import { freshSeed } from "../../shared/base/random.ts";
import { parse } from "../../shared/base/schema.ts";
import { ModelSchema, type PublishedModel } from "../../shared/model/published.ts";
import type { Plan } from "../../shared/plan/plan.ts";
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
  readonly #models = new Map<string, PublishedModel>();

  constructor(db: Database) {
    this.#db = db;
    db.run(`CREATE TABLE IF NOT EXISTS versions (
      id TEXT PRIMARY KEY, name TEXT, state TEXT, created INTEGER, plan TEXT, problem TEXT, secret BLOB, model TEXT)`);
  }

  draft(model: PublishedModel): void {
    const text = JSON.stringify(model);
    const insert = "INSERT OR IGNORE INTO versions VALUES (?, ?, 'draft', ?, NULL, NULL, ?, ?)";
    this.#db.run(insert, model.id, model.name, Date.now(), freshSeed(), text);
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
    return rows
      .filter(({ state }) => states.includes(state))
      .map(({ id, plan, problem, ...rest }) => ({
        ...rest,
        model: this.#model(id),
        plan: plan ? JSON.parse(plan) : undefined,
        problem: problem ?? undefined,
      }));
  }

  current(name: string): Version {
    const version = this.inState("current").find(({ model }) => model.name === name);
    if (!version) throw new PrivateMdiError("not-found", `there is no model named ${name}`);
    return version;
  }

  nameOf(id: string): string | undefined {
    return this.#db.first<{ name: string }>("SELECT name FROM versions WHERE id = ?", id)?.name;
  }

  setPlan(id: string, plan: Plan): void {
    this.#db.run("UPDATE versions SET plan = ? WHERE id = ?", JSON.stringify(plan), id);
  }

  setProblem(id: string, problem: string | null): void {
    this.#db.run("UPDATE versions SET problem = ?1 WHERE id = ?2 AND problem IS NOT ?1", problem, id);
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
