// jobs: background work and the step that each has reached. A job is queued when it has no live lease. Finished
//       pushes of shares stay, as the record of what each cluster holds; other jobs go when they are done.
import type { Job } from "../../shared/roles/cloud/ledger.ts";
import type { Database } from "../database.ts";
import type { ClusterState } from "./clusters.ts";

function idOf(job: Job): string {
  switch (job.kind) {
    case "erase":
      return `erase/${job.prefix}`;
    case "garble":
      return `garble/${job.slot.id}/${job.cluster}`;
    case "release":
      return `release/${job.slot}/${job.cluster}`;
    case "share":
      return `share/${job.sharing}/${job.stage}`;
    default:
      return `${job.kind}/${job.sharing}`;
  }
}

export interface JobRow {
  job: Job;
  step: number;
  /** The slot that it was first needed for. */
  slot: string | null;
}

export class Jobs {
  readonly #db: Database;
  readonly #leaseMs: number;

  constructor(db: Database, leaseMs: number) {
    this.#db = db;
    this.#leaseMs = leaseMs;
    db.run(`
      CREATE TABLE IF NOT EXISTS jobs (
        id TEXT PRIMARY KEY, model TEXT, cluster TEXT, slot TEXT, job TEXT, step INTEGER, done INTEGER, lease INTEGER);
      CREATE INDEX IF NOT EXISTS jobs_by_slot ON jobs (slot)`);
    // Outside Cloudflare a restart loses the queue, so end every lease and let the jobs be queued again. Where the
    // queue survived, a job is merely delivered twice.
    db.run("UPDATE jobs SET lease = 0 WHERE lease > 0");
  }

  /** Gives the job's id. A job that is already there is left as it is. */
  add(job: Job, slot: string | null = null): string {
    const id = idOf(job);
    const [model, cluster] = ["model" in job ? job.model : null, "cluster" in job ? job.cluster : null];
    this.#db.run(
      "INSERT OR IGNORE INTO jobs VALUES (?, ?, ?, ?, ?, 0, 0, 0)",
      id,
      model,
      cluster,
      slot,
      JSON.stringify(job),
    );
    return id;
  }

  /** The jobs to queue now. Those for a cluster that is down wait, and those for one that has left are dropped. */
  lease(stateOf: (cluster: string) => ClusterState): string[] {
    const query = "SELECT id, cluster FROM jobs WHERE NOT done AND lease <= ? ORDER BY rowid";
    const leased: string[] = [];
    for (const { id, cluster } of this.#db.all<{ id: string; cluster: string | null }>(query, Date.now())) {
      const state = cluster === null ? "up" : stateOf(cluster);
      if (state === "gone") this.drop(id);
      if (state !== "up") continue;
      this.setLease(id, "live");
      leased.push(id);
    }
    return leased;
  }

  pending(id: string): JobRow | undefined {
    const query = "SELECT job, step, slot FROM jobs WHERE id = ? AND NOT done";
    const row = this.#db.first<Omit<JobRow, "job"> & { job: string }>(query, id);
    return row && { ...row, job: JSON.parse(row.job) };
  }

  setStep(id: string, step: number): void {
    this.#db.run("UPDATE jobs SET step = ? WHERE id = ?", step, id);
    this.setLease(id, "live");
  }

  setLease(id: string, lease: "live" | "lapsed"): void {
    this.#db.run("UPDATE jobs SET lease = ? WHERE id = ?", lease === "live" ? Date.now() + this.#leaseMs : 0, id);
  }

  finish(id: string, job: Job): void {
    if ("sharing" in job && "model" in job) this.#db.run("UPDATE jobs SET done = 1 WHERE id = ?", id);
    else this.drop(id);
  }

  isDone(id: string): boolean {
    return this.#db.first("SELECT 1 FROM jobs WHERE id = ? AND done", id) !== undefined;
  }

  drop(id: string): void {
    this.#db.run("DELETE FROM jobs WHERE id = ?", id);
  }

  /** Drops a slot's `garble` and `release` jobs. Jobs that push weight shares stay, since other slots need them too. */
  dropFor(slot: string): void {
    this.#db.run("DELETE FROM jobs WHERE slot = ? AND (id LIKE 'garble/%' OR id LIKE 'release/%')", slot);
  }

  /** Replaces a version's jobs with ones that delete its shares. Does nothing and gives false while any may run. */
  unshare(model: string): boolean {
    if (this.#db.first("SELECT 1 FROM jobs WHERE model = ? AND NOT done AND lease > ?", model, Date.now()))
      return false;
    for (const row of this.#db.all<{ job: string }>("DELETE FROM jobs WHERE model = ? RETURNING job", model)) {
      const job: Job = JSON.parse(row.job);
      if ("sharing" in job) this.add({ kind: "unshare", cluster: job.cluster, sharing: job.sharing });
    }
    return true;
  }

  /** Those that are queued or running. */
  count(): number {
    return (
      this.#db.first<{ jobs: number }>("SELECT count(*) AS jobs FROM jobs WHERE NOT done AND lease > ?", Date.now())
        ?.jobs ?? 0
    );
  }
}
