// clusters: what the last stocking round learnt of each cluster in the roster.
// renewals: how often a version's shares on a cluster have been replaced.
import { total } from "../../shared/base/counting.ts";
import type { ClusterSpeed } from "../../shared/plan/plan.ts";
import { driftSpeed, smoothSpeed, typicalSpeed } from "../../shared/plan/speeds.ts";
import type { ClusterReport } from "../../shared/roles/cloud/ledger.ts";
import type { Status } from "../../shared/roles/cloud/routes.ts";
import { type Cluster, clustersOf, type Roster } from "../../shared/wire/roster.ts";
import { sharingId } from "../../shared/wire/slot.ts";
import type { Database } from "../database.ts";

export type ClusterState = "up" | "down" | "gone";

type Known = Status["clusters"][number] & { observed?: number };

export class Clusters {
  readonly #db: Database;
  readonly #members: Map<string, Cluster>;
  /** A copy of the table, in the roster's order. It is kept in memory because every check of a slot reads it. */
  #known: Known[];

  constructor(db: Database, roster: Roster) {
    this.#db = db;
    this.#members = new Map(clustersOf(roster).map((cluster) => [cluster.name, cluster]));
    db.run(`
      CREATE TABLE IF NOT EXISTS clusters (name TEXT PRIMARY KEY, known TEXT);
      CREATE TABLE IF NOT EXISTS renewals (model TEXT, cluster TEXT, count INTEGER, PRIMARY KEY (model, cluster))`);
    this.#known = roster.clusters.map(({ name }) => {
      const row = db.first<{ known: string }>("SELECT known FROM clusters WHERE name = ?", name);
      return row ? JSON.parse(row.known) : { name, load: 0 };
    });
  }

  observe(reports: ClusterReport[]): void {
    const now = Date.now();
    const usage = reports.flatMap((report) => report.usage).filter(({ busy, work }) => busy > 0 && work > 0);
    const typical = typicalSpeed(this.#known.map(({ speed }) => speed));
    this.#known = this.#known.map(({ name, speed: before, observed }) => {
      const own = usage.filter(({ cluster }) => cluster === name);
      const [busy, work, runs] = (["busy", "work", "runs"] as const).map((field) =>
        total(own.map((part) => part[field])),
      );
      const idleAmongBusy = before !== undefined && usage.length > 0;
      const speed =
        runs > 0 ? smoothSpeed(before, { busy, work, runs }) : idleAmongBusy ? driftSpeed(before, typical) : before;
      const load = observed === undefined ? 0 : Math.min(1, busy / (1000 * Math.max(1, now - observed)));
      return { name, speed, load, observed: now, problem: reports.find((report) => report.name === name)?.problem };
    });
    this.#db.run("DELETE FROM clusters");
    for (const known of this.#known)
      this.#db.run("INSERT INTO clusters VALUES (?, ?)", known.name, JSON.stringify(known));
  }

  stateOf(name: string): ClusterState {
    const known = this.#known.find((cluster) => cluster.name === name);
    return known ? (known.problem ? "down" : "up") : "gone";
  }

  /** The id of a version's shares on a cluster as its members are now, or nothing if it has left. */
  sharingOf(model: string, name: string): string | undefined {
    const cluster = this.#members.get(name);
    const query = "SELECT count FROM renewals WHERE model = ? AND cluster = ?";
    return cluster && sharingId(model, cluster, this.#db.first<{ count: number }>(query, model, name)?.count);
  }

  /** Puts a fresh sharing in the place of this one, which makes its stock stale. One already replaced is left. */
  renew(model: string, name: string, sharing: string): void {
    if (this.sharingOf(model, name) !== sharing) return;
    this.#db.run("DELETE FROM renewals WHERE model NOT IN (SELECT id FROM versions)");
    this.#db.run("INSERT INTO renewals VALUES (?, ?, 1) ON CONFLICT DO UPDATE SET count = count + 1", model, name);
  }

  get lastRound(): number | undefined {
    return this.#known.find(({ observed }) => observed)?.observed;
  }

  /** The clusters that a plan may use. One that has run nothing yet is taken to be like the others. */
  available(): ClusterSpeed[] {
    const up = this.#known.filter(({ problem }) => !problem);
    const typical = typicalSpeed(up.map(({ speed }) => speed));
    return up.map(({ name, speed }) => ({ name, speed: speed ?? typical }));
  }

  status(): Status["clusters"] {
    return this.#known.map(({ observed: _, ...known }) => known);
  }
}
