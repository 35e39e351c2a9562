// The cloud's Durable Object. Each call is one transaction; the tables are described in ledger/.
import { DurableObject } from "cloudflare:workers";
import { type RoleEnv, type Site, siteOf } from "../cloudflare/site.ts";
import type { LedgerCalls, Ledger as LedgerPort } from "../shared/roles/cloud/ledger.ts";
import { Database } from "./database.ts";
import { Accounts } from "./ledger/accounts.ts";
import { Clients } from "./ledger/clients.ts";
import { Clusters } from "./ledger/clusters.ts";
import { Counters } from "./ledger/counters.ts";
import { Demand } from "./ledger/demand.ts";
import { endpointCalls } from "./ledger/endpoints.ts";
import { HeadStarts } from "./ledger/head-starts.ts";
import { Jobs } from "./ledger/jobs.ts";
import { Stock } from "./ledger/stock.ts";
import { useCalls } from "./ledger/uses.ts";
import { Versions } from "./ledger/versions.ts";
import { type Outcome, outcomeOf, resultOf } from "./outcome.ts";

export interface LedgerEnv extends RoleEnv {
  LEDGER: DurableObjectNamespace<Ledger>;
  /** Set by a host whose queue is lost when it stops: a new value at each start. */
  QUEUE_ID?: string;
}

/** A job that reports nothing for this many time-outs is taken for dead, and queued again. */
const LEASE_TIMEOUTS = 6;

function openLedger(db: Database, { roster, timeoutSeconds }: Site, queueId?: string): LedgerCalls {
  const jobs = new Jobs(db, 1000 * LEASE_TIMEOUTS * timeoutSeconds, queueId);
  const clients = new Clients(db, jobs);
  const clusters = new Clusters(db, roster);
  const versions = new Versions(db, Math.max(...roster.clusters.map(({ computes }) => computes.length)));
  const counters = new Counters(db, versions);
  const stock = new Stock(db, { jobs, clients, clusters, versions, counters });
  const headStarts = new HeadStarts(db, stock, clients);
  const demand = new Demand({ stock, clients, versions, headStarts });
  const accounts = new Accounts(db, clients);
  const lease = (): string[] => jobs.lease((cluster) => clusters.stateOf(cluster));
  return {
    ...endpointCalls({ accounts, clusters, demand, stock, versions }),
    ...useCalls(db),
    clientWithKey: (keyHash) => clients.withKey(keyHash),
    putClient: (name, quota, keyHash) => clients.put(name, quota, keyHash),
    rotateKey: (name, keyHash, overlap) => clients.rotate(name, keyHash, overlap),
    quotaLeft(name) {
      const { quota, usedToday } = clients.usageOf(name);
      return Math.max(0, quota - usedToday + accounts.unspent(name));
    },
    revokeClient(name) {
      clients.revoke(name);
      accounts.forget(name);
    },
    noteHeKey: (client, key) => clients.noteHeKey(client, key),
    draft: (model) => versions.draft(model),
    version: (id) => versions.describe(id),
    activate: (id) => versions.activate(id),
    withdraw: (name) => versions.withdraw(name),
    currentVersions: () => versions.listing(),
    headStart: (client, wanted, keys) => demand.headStart(client, wanted, keys),
    claim(client, wanted, keys) {
      const { refills, ...claim } = demand.claim(client, wanted, keys);
      return { ...claim, jobs: refills ? lease() : [] };
    },
    awaitTurn: (client, wanted, key, ms) => demand.awaitTurn(client, wanted, key, ms),
    pairs: () => Math.max(1, ...versions.inState("current", "replaced").map(({ model }) => model.settings.pairs)),
    observe(reports) {
      clusters.observe(reports);
      for (const { name, outcomes = [], faults = [] } of reports) {
        for (const runs of outcomes) counters.noteRuns(runs);
        for (const { sharing, kind } of faults) {
          // Tickets that are already out need the old sharing, so it is mended as well as replaced.
          const model = jobs.resend(name, sharing, kind === "damaged" ? "all" : "seeds");
          if (model && kind === "damaged") clusters.renew(model, name, sharing);
        }
      }
    },
    tend() {
      clients.expireHeKeys();
      stock.tend((model) => demand.target(model));
      counters.forgetWithdrawn();
      return lease();
    },
    job: (id, delivery) => jobs.take(id, delivery),
    advance(id, runner, done) {
      const hasMoreWork = stock.advance(id, runner, done);
      if (done.next === undefined) {
        demand.wake();
        headStarts.wake();
      }
      return hasMoreWork ? lease() : [];
    },
    pause: (id, runner) => (jobs.isHeldBy(id, runner) ? jobs.letGo(id, "live") : undefined),
    fail(id, runner, problem, again) {
      stock.fail(id, runner, problem, again);
      headStarts.wake();
    },
    status: () => ({
      models: stock.status().map((model) => ({ ...model, waiting: demand.waiting(model.name) })),
      clusters: clusters.status(),
      clients: clients
        .status()
        .map((client) => ({ ...client, usedToday: client.usedToday - accounts.unspent(client.name) })),
      jobs: jobs.count(),
      lastRound: clusters.lastRound,
    }),
    counters: () => counters.all(),
  };
}

export class Ledger extends DurableObject<LedgerEnv> {
  #opened?: { db: Database; calls: LedgerCalls };

  call(name: keyof LedgerCalls, args: unknown[]): Promise<Outcome> {
    return outcomeOf(async () => {
      const site = await siteOf(this.env, "cloud");
      if (!this.#opened) {
        const db = new Database(this.ctx.storage, "the ledger");
        this.#opened = { db, calls: openLedger(db, site, this.env.QUEUE_ID) };
      }
      const { db, calls } = this.#opened;
      return db.atomically(() => Reflect.apply(calls[name], undefined, args));
    });
  }
}

/** Every call is safe to repeat. */
export function connectLedger(env: LedgerEnv, { self }: Site): LedgerPort {
  const call = (name: keyof LedgerCalls, args: unknown[]): Promise<unknown> =>
    resultOf("the ledger", async () => env.LEDGER.getByName("ledger", { locationHint: self.region }).call(name, args));
  return new Proxy({} as LedgerPort, {
    get:
      (_, name: keyof LedgerCalls) =>
      (...args: unknown[]) =>
        call(name, args),
  });
}
