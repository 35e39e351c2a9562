// slots: each slot from its making until it expires: stocking, ready, then issued or discarded. None ever goes back.
//        One that is given as a head start goes straight from stocking to issued.
// needs: the jobs that a stocking slot waits for.
import { range } from "../../shared/base/counting.ts";
import { PrivateMdiError } from "../../shared/base/errors.ts";
import { rowsOf } from "../../shared/model/descriptor.ts";
import type { PublishedModel } from "../../shared/model/published.ts";
import { nextPlan, type Plan } from "../../shared/plan/plan.ts";
import { type Issued, type Job, type LedgerCalls, versionPrefix } from "../../shared/roles/cloud/ledger.ts";
import type { Status } from "../../shared/roles/cloud/routes.ts";
import { expiryOf, freshSlotId, pairOf, type Slot } from "../../shared/wire/slot.ts";
import { addTraffic, type Traffic } from "../../shared/wire/traffic.ts";
import type { Database } from "../database.ts";
import type { Clients } from "./clients.ts";
import type { Clusters } from "./clusters.ts";
import type { Counters } from "./counters.ts";
import type { Jobs } from "./jobs.ts";
import type { Version, Versions } from "./versions.ts";

const ABANDONED_DRAFT_MS = 86_400_000;

type State = "stocking" | "ready" | "issued" | "discarded";

interface Entry {
  slot: Slot;
  state: State;
  stocked: Traffic;
  client: string | null;
}

interface Tables {
  jobs: Jobs;
  clients: Clients;
  clusters: Clusters;
  versions: Versions;
  counters: Counters;
}

export class Stock {
  readonly #db: Database;
  readonly #tables: Tables;

  constructor(db: Database, tables: Tables) {
    this.#db = db;
    this.#tables = tables;
    db.run(`
      CREATE TABLE IF NOT EXISTS slots (
        id TEXT PRIMARY KEY, model TEXT, state TEXT, expires INTEGER, slot TEXT, stocked TEXT, client TEXT, key TEXT UNIQUE);
      CREATE INDEX IF NOT EXISTS slots_by_model ON slots (model, state);
      CREATE INDEX IF NOT EXISTS slots_by_expiry ON slots (expires);
      CREATE TABLE IF NOT EXISTS needs (job TEXT, slot TEXT, PRIMARY KEY (job, slot)) WITHOUT ROWID;
      CREATE INDEX IF NOT EXISTS needs_by_slot ON needs (slot)`);
  }

  /** What a request got before. It gets that again, and no more. Slots go to a request's keys from the first on. */
  issuedTo(client: string, keys: string[]): Issued[] {
    const before = keys.flatMap((key) => this.#where("key = ?", key).map((entry) => ({ ...entry, key })));
    const isRepeat = before.every((entry, k) => entry.key === keys[k] && entry.client === client);
    if (!isRepeat || new Set(keys).size < keys.length) {
      throw new PrivateMdiError("already-used", "each ticket needs a key of its own");
    }
    return before;
  }

  /** Gives one of `slots` to each key. */
  issue(client: string, model: PublishedModel, keys: string[], slots = this.ready(model)): Issued[] {
    return slots.slice(0, keys.length).map(({ slot, stocked }, k) => {
      this.#db.run("UPDATE slots SET state = 'issued', client = ?, key = ? WHERE id = ?", client, keys[k], slot.id);
      this.#tables.clients.charge(client, rowsOf(model));
      return { slot, stocked, key: keys[k] };
    });
  }

  /** How the making of an issued slot goes. */
  progressOf(id: string): "made" | "coming" | "stuck" {
    const [entry] = this.#where("id = ? AND state = 'issued'", id);
    if (!entry) return "stuck";
    if (!this.#db.first("SELECT 1 FROM needs WHERE slot = ?", id)) return "made";
    return this.#isUp(entry.slot) && !this.#tables.versions.hasProblem(entry.slot.model) ? "coming" : "stuck";
  }

  /** How many slots are issued and still being made. */
  unfinished(model: PublishedModel): number {
    const all = this.#where("model = ? AND state = 'issued' AND id IN (SELECT slot FROM needs)", model.id);
    return all.filter(({ slot }) => this.#isUp(slot)).length;
  }

  /** For a slot whose grant has never been given. */
  takeBack(id: string): void {
    for (const { slot } of this.#where("id = ? AND state = 'issued'", id)) this.#discard(slot);
    this.#db.run("UPDATE slots SET client = NULL, key = NULL WHERE id = ?", id);
  }

  ready(model: PublishedModel): Entry[] {
    return this.#usable(model, "ready");
  }

  coming(model: PublishedModel): Entry[] {
    return this.#usable(model, "stocking");
  }

  /** The slots with edge masks that an endpoint may have been offered, and is not known to have given out. */
  offeredAt(endpoint: string): Entry[] {
    const own = "slot ->> 'masks' = 'edge' AND slot ->> '$.legs[0].cluster' = ?";
    return this.#where(`state IN ('stocking', 'ready') AND ${own}`, endpoint);
  }

  /** Takes an endpoint's word on its slots. Gives the version of each that it has newly given out. */
  settle(endpoint: string, taken: string[], lost: string[]): string[] {
    const slots = this.offeredAt(endpoint).map(({ slot }) => slot);
    for (const slot of slots) if (lost.includes(slot.id)) this.#discard(slot);
    const issued = slots.filter(({ id }) => taken.includes(id));
    for (const { id } of issued) this.#db.run("UPDATE slots SET state = 'issued' WHERE id = ?", id);
    return issued.map(({ model }) => model);
  }

  tend(targetOf: (model: PublishedModel) => number): void {
    const { jobs, versions } = this.#tables;
    for (const { id } of this.#db.all<{ id: string }>(
      "DELETE FROM slots WHERE expires <= ? RETURNING id",
      Date.now(),
    )) {
      for (const table of ["needs", "uses"]) this.#db.run(`DELETE FROM ${table} WHERE slot = ?`, id);
      jobs.dropFor(id);
    }
    const ended = versions.inState("draft", "replaced", "withdrawn");
    // Those for batches go first, since each holds back the version that it widens.
    for (const version of ended.sort((a, b) => rowsOf(b.model) - rowsOf(a.model))) this.#windDown(version);
    for (const version of versions.inState("current")) this.topUp(version, targetOf(version.model));
  }

  /** Gives whether it has added a job. */
  advance(...[id, runner, { step, next, traffic }]: Parameters<LedgerCalls["advance"]>): boolean {
    const { jobs, versions } = this.#tables;
    const pending = jobs.pending(id);
    if (pending?.step !== step || !jobs.isHeldBy(id, runner)) return false;
    for (const { slot, stocked } of this.#where("id = ?", pending.slot)) {
      this.#db.run("UPDATE slots SET stocked = ? WHERE id = ?", JSON.stringify(addTraffic(stocked, traffic)), slot.id);
    }
    if (next !== undefined) {
      jobs.setStep(id, next);
      return false;
    }
    jobs.finish(id, pending.job);
    let hasAdded = false;
    for (const { slot } of this.#db.all<{ slot: string }>("DELETE FROM needs WHERE job = ? RETURNING slot", id)) {
      if (this.#db.first("SELECT 1 FROM needs WHERE slot = ?", slot)) continue;
      const [entry] = this.#where("id = ? AND state = 'stocking'", slot);
      // With edge masks, a slot is ready only once its endpoint has it.
      if (entry?.slot.masks && pending.job.kind !== "offer") {
        const [{ cluster }] = entry.slot.legs;
        this.#need({ kind: "offer", model: entry.slot.model, cluster, slot: entry.slot, stocked: entry.stocked }, slot);
        hasAdded = true;
        continue;
      }
      this.#db.run("UPDATE slots SET state = 'ready' WHERE id = ? AND state = 'stocking'", slot);
      if ("model" in pending.job) versions.setProblem(pending.job.model, null);
    }
    return hasAdded;
  }

  fail(...[id, runner, problem, again]: Parameters<LedgerCalls["fail"]>): void {
    const { jobs, versions } = this.#tables;
    const job = jobs.pending(id)?.job;
    if (!job || !jobs.isHeldBy(id, runner)) return;
    if ("model" in job) {
      versions.setProblem(job.model, problem.message);
      this.#tables.counters.noteFailures(job.model, "stock", problem.code);
    }
    jobs.letGo(id, again === "retrying" ? "live" : "lapsed");
    if (again !== "never") return;
    for (const { slot } of this.#where("id IN (SELECT slot FROM needs WHERE job = ?)", id)) this.#discard(slot);
    jobs.drop(id);
  }

  status(): Status["models"] {
    return this.#tables.versions.published().map(({ model, plan, problem }) => {
      const issued = "SELECT count(*) AS n FROM slots WHERE model = ? AND state = 'issued' AND expires > ?";
      const slots = {
        ready: this.ready(model).length,
        stocking: this.coming(model).length,
        issued: this.#db.first<{ n: number }>(issued, model.id, Date.now())?.n ?? 0,
      };
      return { name: model.name, id: model.id, settings: model.settings, slots, plan, problem };
    });
  }

  #where(condition: string, ...values: (string | null)[]): Entry[] {
    const query = `SELECT slot, state, stocked, client FROM slots WHERE ${condition} ORDER BY id`;
    return this.#db
      .all<Pick<Entry, "state" | "client"> & { slot: string; stocked: string }>(query, ...values)
      .map(({ slot, stocked, ...rest }) => ({ ...rest, slot: JSON.parse(slot), stocked: JSON.parse(stocked) }));
  }

  #unissued(model: PublishedModel): Entry[] {
    return this.#where("model = ? AND state IN ('stocking', 'ready')", model.id);
  }

  /** Whether a slot is past half its lifetime, or was made for members that a cluster no longer has. */
  #isStale({ settings }: PublishedModel, { id, model, legs }: Slot): boolean {
    const { clusters } = this.#tables;
    const late = expiryOf(id) - Date.now() < 500 * settings.lifetime;
    return late || legs.some(({ cluster, sharing }) => clusters.sharingOf(model, cluster) !== sharing);
  }

  #isUp({ legs }: Slot): boolean {
    return legs.every(({ cluster }) => this.#tables.clusters.stateOf(cluster) === "up");
  }

  /** A slot on a cluster that is down is kept, but not counted: it may serve once the cluster is back. */
  #usable(model: PublishedModel, ...states: State[]): Entry[] {
    return this.#unissued(model).filter(
      ({ slot, state }) => states.includes(state) && this.#isUp(slot) && !this.#isStale(model, slot),
    );
  }

  #discard({ id, legs, masks }: Slot): void {
    const { jobs } = this.#tables;
    this.#db.run("UPDATE slots SET state = 'discarded' WHERE id = ?", id);
    this.#db.run("DELETE FROM needs WHERE slot = ?", id);
    jobs.dropFor(id);
    for (const [k, { cluster }] of legs.entries()) {
      jobs.add({ kind: "release", cluster, slot: id, ...(masks && k === 0 && { isOffered: true }) }, id);
    }
  }

  /** Discards the stock of a version that is not current, and deletes the version once no issued slot is left. */
  #windDown({ model, state, created }: Version): void {
    const { jobs, versions } = this.#tables;
    if (state === "draft" && Date.now() - created < ABANDONED_DRAFT_MS) return;
    const issued = "model = ? AND state = 'issued'";
    const unwanted = [...this.#unissued(model), ...(state === "withdrawn" ? this.#where(issued, model.id) : [])];
    for (const { slot } of unwanted) this.#discard(slot);
    const isNeeded = this.#db.first(`SELECT 1 FROM slots WHERE ${issued}`, model.id) || versions.isWidened(model.id);
    if (isNeeded || !jobs.unshare(model.id)) return;
    jobs.add({ kind: "erase", prefix: versionPrefix(model.id) });
    versions.delete(model.id);
  }

  topUp({ model, plan: last }: Version, target: number): void {
    const { clusters, versions } = this.#tables;
    for (const { slot } of this.#unissued(model)) if (this.#isStale(model, slot)) this.#discard(slot);
    const available = clusters.available();
    if (available.length === 0) {
      versions.setProblem(model.id, `no cluster is answering (${clusters.status()[0].problem})`);
      return;
    }
    const plan = nextPlan(model.program, model.settings, available, last);
    if (plan !== last) versions.setPlan(model.id, plan);
    const missing = target - this.#usable(model, "stocking", "ready").length - this.unfinished(model);
    for (let made = 0; made < missing; made++) this.#start(model, plan);
  }

  #start({ id: model, program, settings }: PublishedModel, plan: Plan): void {
    const { clusters } = this.#tables;
    const previous = this.#db.first<{ id: string }>(
      "SELECT id FROM slots WHERE model = ? ORDER BY rowid DESC LIMIT 1",
      model,
    );
    const id = freshSlotId(
      Date.now() + 1000 * settings.lifetime,
      previous ? (pairOf(previous.id) + 1) % settings.pairs : 0,
    );
    const legs = plan.legs.map((leg) => ({ ...leg, sharing: clusters.sharingOf(model, leg.cluster) as string }));
    const slot: Slot = { id, model, plan: plan.version, legs, ...(settings.masks === "edge" && { masks: "edge" }) };
    const insert = "INSERT INTO slots VALUES (?, ?, 'stocking', ?, ?, '{}', NULL, NULL)";
    this.#db.run(insert, id, model, expiryOf(id), JSON.stringify(slot));

    const garbling = legs.map(({ cluster }): Job => ({ kind: "garble", model, cluster, slot }));
    const sharing = legs.flatMap(({ cluster, sharing, from, to }): Job[] => [
      { kind: "seed", model, cluster, sharing },
      ...range(from, to)
        .filter((stage) => program.stages[stage].linear)
        .map((stage): Job => ({ kind: "share", model, cluster, sharing, stage })),
    ]);
    const masking: Job[] = slot.masks ? [{ kind: "mask", model, cluster: legs[0].cluster, slot }] : [];
    for (const job of [...garbling, ...masking, ...sharing]) this.#need(job, id);
  }

  #need(job: Job, slot: string): void {
    const id = this.#tables.jobs.add(job, slot);
    if (!this.#tables.jobs.isDone(id)) this.#db.run("INSERT INTO needs VALUES (?, ?)", id, slot);
  }
}
