// With edge masks, the endpoints give out the slots. Here the ledger sends clients to them, and learns what was used.
import { PrivateMdiError } from "../../shared/base/errors.ts";
import type { LedgerCalls, Wanted } from "../../shared/roles/cloud/ledger.ts";
import type { Accounts } from "./accounts.ts";
import type { Clusters } from "./clusters.ts";
import type { Demand } from "./demand.ts";
import type { Stock } from "./stock.ts";
import type { Version, Versions } from "./versions.ts";

/** Also how long a revoked key goes on working. */
const PASS_SECONDS = 300;
const MAX_TALLIED = 10_000;

interface Tables {
  accounts: Accounts;
  clusters: Clusters;
  demand: Demand;
  stock: Stock;
  versions: Versions;
}

type Calls = Pick<LedgerCalls, "admit" | "queueUp" | "tallyQuery" | "settle">;

export function endpointCalls({ accounts, clusters, demand, stock, versions }: Tables): Calls {
  function current(wanted: Wanted): Version {
    const { name } = wanted;
    if (versions.current({ name, rows: 1 }).model.settings.masks === "edge") return versions.current(wanted);
    throw new PrivateMdiError("bad-usage", `the current version of ${name} takes tickets, not passes; connect again`);
  }

  /** The oldest slot's, so that none is stranded when the plan moves the first stage to another cluster. */
  function endpointOf({ model, plan }: Version): string {
    const [oldest] = [...stock.ready(model), ...stock.coming(model)];
    const { legs } = oldest?.slot ?? plan ?? { legs: [] };
    return legs[0]?.cluster ?? (clusters.available()[0] ?? clusters.status()[0]).name;
  }

  return {
    admit(client, wanted, spent) {
      const version = current(wanted);
      const { id: model, settings } = version.model;
      const [endpoint, seconds] = [endpointOf(version), Math.min(PASS_SECONDS, settings.lifetime)];
      const expires = Date.now() + 1000 * seconds;
      const { problem } = version;
      return {
        model,
        endpoint,
        seconds,
        expires,
        problem,
        ...accounts.grant(client, endpoint, expires, wanted.rows, spent),
      };
    },

    queueUp: (client, wanted, request, slots) => demand.queueUp(current(wanted), { client, request, slots }),

    tallyQuery(endpoint) {
      const offered = stock.offeredAt(endpoint).slice(0, MAX_TALLIED);
      const down = clusters.status().flatMap(({ name, problem }) => (problem ? [name] : []));
      const query = { down, slots: offered.map(({ slot }) => slot.id), accounts: accounts.open(endpoint) };
      const ready = offered.filter(({ state }) => state === "ready").map(({ slot }) => slot.id);
      return query.slots.length + query.accounts.length > 0 ? { query, ready } : undefined;
    },

    settle(endpoint, { at, taken, unknown: lost, used }) {
      const served = [...accounts.settle(endpoint, used, at)];
      const models = stock.settle(endpoint, taken, lost);
      for (const { model } of versions.inState("current")) {
        demand.noteTaken(model, models.filter((id) => id === model.id).length, served);
      }
    },
  };
}
