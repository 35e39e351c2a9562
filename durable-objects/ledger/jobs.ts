// jobs: background work and the step that each has reached. A job is queued when it has no live lease. Finished
//       pushes of shares stay, as the record of what each cluster holds; other jobs go when they are done.
// runners: the one delivery that is running each job.
// queue: which queue the leases are for, where a restart loses it.
import type { Delivery, Job } from "../../shared/roles/cloud/ledger.ts";
import type { Database } from "../database.ts";
import type { ClusterState } from "./clusters.ts";

function idOf(job: Job): string {
  switch (job.kind) {
    case "erase":
      return `erase/${job.prefix}`;
    case "garble":
      return `garble/${job.slot.id}/${job.cluster}`;
    case "mask":
    case "offer":
      return `${job.kind}/${job.slot.id}`;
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

  constructor(db: Database, leaseMs: number, queue = "") {
    this.#db = db;
    this.#leaseMs = leaseMs;
    db.run(`
      CREATE TABLE IF NOT EXISTS jobs (
        id TEXT PRIMARY KEY, model TEXT, cluster TEXT, slot TEXT, job TEXT, step INTEGER, done INTEGER, lease INTEGER);
      CREATE INDEX IF NOT EXISTS jobs_by_slot ON jobs (slot);
      CREATE TABLE IF NOT EXISTS runners (job TEXT PRIMARY KEY, runner TEXT) WITHOUT ROWID;
      CREATE TABLE IF NOT EXISTS queue (id TEXT)`);
    // This also runs each time that the object wakes, so leases end only if the queue is another one.
    if ((db.first<{ id: string }>("SELECT id FROM queue")?.id ?? "") === queue) return;
    db.run("UPDATE jobs SET lease = 0 WHERE lease > 0; DELETE FROM queue");
    db.run("INSERT INTO queue VALUES (?)", queue);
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
    this.#db.run("DELETE FROM runners WHERE job NOT IN (SELECT id FROM jobs WHERE NOT done)");
    const query = "SELECT id, cluster FROM jobs WHERE NOT done AND lease <= ? ORDER BY rowid";
    const leased: string[] = [];
    for (const { id, cluster } of this.#db.all<{ id: string; cluster: string | null }>(query, Date.now())) {
      const state = cluster === null ? "up" : stateOf(cluster);
      if (state === "gone") this.drop(id);
      if (state !== "up") continue;
      this.letGo(id, "live");
      leased.push(id);
    }
    return leased;
  }

  pending(id: string): JobRow | undefined {
    const query = "SELECT job, step, slot FROM jobs WHERE id = ? AND NOT done";
    const row = this.#db.first<Omit<JobRow, "job"> & { job: string }>(query, id);
    return row && { ...row, job: JSON.parse(row.job) };
  }

  /** The job, if this delivery may run it. A queue can deliver a message twice, and the second then gets nothing. */
  take(id: string, { runner, isRetry }: Delivery): JobRow | undefined {
    const row = this.pending(id);
    const holder = this.#db.first<{ runner: string }>("SELECT runner FROM runners WHERE job = ?", id)?.runner;
    if (!row || holder === runner) return row;
    if (holder && !isRetry) return undefined;
    this.#db.run("INSERT OR REPLACE INTO runners VALUES (?, ?)", id, runner);
    this.#setLease(id, "live");
    return row;
  }

  isHeldBy(id: string, runner: string): boolean {
    return this.#db.first("SELECT 1 FROM runners WHERE job = ? AND runner = ?", id, runner) !== undefined;
  }

  /** Leaves the job to whichever delivery comes next. With a lapsed lease, the next round queues one. */
  letGo(id: string, lease: "live" | "lapsed"): void {
    this.#db.run("DELETE FROM runners WHERE job = ?", id);
    this.#setLease(id, lease);
  }

  setStep(id: string, step: number): void {
    this.#db.run("UPDATE jobs SET step = ? WHERE id = ?", step, id);
    this.#setLease(id, "live");
  }

  #setLease(id: string, lease: "live" | "lapsed"): void {
    this.#db.run("UPDATE jobs SET lease = ? WHERE id = ?", lease === "live" ? Date.now() + this.#leaseMs : 0, id);
  }

  finish(id: string, job: Job): void {
    this.letGo(id, "lapsed");
    if ("sharing" in job && "model" in job) this.#db.run("UPDATE jobs SET done = 1 WHERE id = ?", id);
    else this.drop(id);
  }

  /** Has a sharing's seeds, or all of it, sent again. Gives its version, or nothing if the cluster has no such one. */
  resend(cluster: string, sharing: string, what: "seeds" | "all"): string | undefined {
    const again = "UPDATE jobs SET done = 0, step = 0, lease = 0, slot = NULL";
    const pushes = "(id = 'seed/' || ?2 OR (?3 = 'all' AND instr(id, 'share/' || ?2 || '/') = 1))";
    this.#db.run(`${again} WHERE cluster = ?1 AND done AND ${pushes}`, cluster, sharing, what);
    const query = "SELECT model FROM jobs WHERE cluster = ? AND id = ?";
    return this.#db.first<{ model: string }>(query, cluster, `seed/${sharing}`)?.model;
  }

  isDone(id: string): boolean {
    return this.#db.first("SELECT 1 FROM jobs WHERE id = ? AND done", id) !== undefined;
  }

  drop(id: string): void {
    this.#db.run("DELETE FROM jobs WHERE id = ?", id);
  }

  /** Drops a slot's own jobs. Those that push weight shares stay, since other slots need them too. */
  dropFor(slot: string): void {
    this.#db.run("DELETE FROM jobs WHERE slot = ? AND job ->> 'sharing' IS NULL", slot);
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
