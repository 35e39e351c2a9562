// The cloud's Durable Object. Each call is one transaction; the tables are described in ledger/.
import { DurableObject } from "cloudflare:workers";
import { type RoleEnv, type Site, siteOf } from "../cloudflare/site.ts";
import { sleep } from "../shared/base/concurrency.ts";
import { type ErrorCode, PrivateMdiError } from "../shared/base/errors.ts";
import type { LedgerCalls, Ledger as LedgerPort } from "../shared/roles/cloud/ledger.ts";
import { Database } from "./database.ts";
import { Clients } from "./ledger/clients.ts";
import { Clusters } from "./ledger/clusters.ts";
import { Demand } from "./ledger/demand.ts";
import { Jobs } from "./ledger/jobs.ts";
import { Stock } from "./ledger/stock.ts";
import { Versions } from "./ledger/versions.ts";

export interface LedgerEnv extends RoleEnv {
  LEDGER: DurableObjectNamespace<Ledger>;
  /** Set by a host whose queue is lost when it stops: a new value at each start. */
  QUEUE_ID?: string;
}

/** RPC keeps only an error's text, so a refusal travels as a value. */
type Outcome = { result: unknown } | { code: ErrorCode; message: string };

/** A job that reports nothing for this many time-outs is taken for dead, and queued again. */
const LEASE_TIMEOUTS = 6;

function openLedger(db: Database, { roster, timeoutSeconds }: Site, queueId?: string): LedgerCalls {
  const jobs = new Jobs(db, 1000 * LEASE_TIMEOUTS * timeoutSeconds, queueId);
  const clients = new Clients(db, jobs);
  const clusters = new Clusters(db, roster);
  const versions = new Versions(db);
  const stock = new Stock(db, { jobs, clients, clusters, versions });
  const demand = new Demand({ stock, clients, versions });
  const lease = (): string[] => jobs.lease((cluster) => clusters.stateOf(cluster));
  return {
    clientWithKey: (keyHash) => clients.withKey(keyHash),
    putClient: (name, quota, keyHash) => clients.put(name, quota, keyHash),
    revokeClient: (name) => clients.revoke(name),
    noteHeKey: (client, key) => clients.noteHeKey(client, key),
    draft: (model) => versions.draft(model),
    version: (id) => versions.describe(id),
    activate: (id) => versions.activate(id),
    withdraw: (name) => versions.withdraw(name),
    currentVersions: () => versions.inState("current").map(({ model: { name, id } }) => ({ name, id })),
    claim(client, name, keys) {
      const { refills, ...claim } = demand.claim(client, name, keys);
      return { ...claim, jobs: refills ? lease() : [] };
    },
    awaitTurn: (client, name, key, ms) => demand.awaitTurn(client, name, key, ms),
    bind: (client, model, slots, step, digest) => slots.map((slot) => stock.bind(client, model, slot, step, digest)),
    pairs: () => Math.max(1, ...versions.inState("current", "replaced").map(({ model }) => model.settings.pairs)),
    observe: (reports) => clusters.observe(reports),
    tend() {
      clients.expireHeKeys();
      stock.tend((model) => demand.target(model));
      return lease();
    },
    job: (id, delivery) => jobs.take(id, delivery),
    advance(id, runner, done) {
      stock.advance(id, runner, done);
      if (done.next === undefined) demand.wake();
    },
    pause: (id, runner) => (jobs.isHeldBy(id, runner) ? jobs.letGo(id, "live") : undefined),
    fail: (id, runner, problem, again) => stock.fail(id, runner, problem, again),
    status: () => ({
      models: stock.status().map((model) => ({ ...model, waiting: demand.waiting(model.name) })),
      clusters: clusters.status(),
      clients: clients.status(),
      jobs: jobs.count(),
    }),
  };
}

export class Ledger extends DurableObject<LedgerEnv> {
  #opened?: { db: Database; calls: LedgerCalls };

  async call(name: keyof LedgerCalls, args: unknown[]): Promise<Outcome> {
    try {
      const site = await siteOf(this.env, "cloud");
      if (!this.#opened) {
        const db = new Database(this.ctx.storage, "the ledger");
        this.#opened = { db, calls: openLedger(db, site, this.env.QUEUE_ID) };
      }
      const { db, calls } = this.#opened;
      return { result: await db.atomically(() => Reflect.apply(calls[name], undefined, args)) };
    } catch (error) {
      if (error instanceof PrivateMdiError) return { code: error.code, message: error.message };
      throw error;
    }
  }
}

/** Every call is safe to repeat, so one that met a restart is sent once more, on a new stub. */
export function connectLedger(env: LedgerEnv): LedgerPort {
  const call = async (name: keyof LedgerCalls, args: unknown[]): Promise<unknown> => {
    const send = async (): Promise<Outcome> => env.LEDGER.getByName("ledger").call(name, args);
    const outcome = await send().catch(async (error: { overloaded?: boolean }) => {
      if (error.overloaded) throw new PrivateMdiError("busy", "the ledger is overloaded", { retryAfter: 2 });
      await sleep(50);
      return send();
    });
    if ("code" in outcome) throw new PrivateMdiError(outcome.code, outcome.message);
    return outcome.result;
  };
  return new Proxy({} as LedgerPort, {
    get:
      (_, name: keyof LedgerCalls) =>
      (...args: unknown[]) =>
        call(name, args),
  });
}
