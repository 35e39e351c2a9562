import { Budget } from "../cloudflare/budget.ts";
import { logFailure } from "../cloudflare/log.ts";
import { pairObject } from "../cloudflare/pairs.ts";
import { forward, type RoleContext, roleApp, serve } from "../cloudflare/serve.ts";
import { callerFor } from "../cloudflare/site.ts";
import { r2Blobs } from "../cloudflare/stores.ts";
import { DESK_PAIR, type Garbler, type GarblerEnv } from "../durable-objects/garbler.ts";
import { resultOf } from "../durable-objects/outcome.ts";
import { sleep } from "../shared/base/concurrency.ts";
import { range } from "../shared/base/counting.ts";
import { EDGE_AT_CLOUD } from "../shared/roles/common/edge-routes.ts";
import type { Desk } from "../shared/roles/garbler/desk.ts";
import { endpointRole } from "../shared/roles/garbler/endpoint.ts";
import type { RunLog } from "../shared/roles/garbler/legs.ts";
import { AFTER_REPLY_MS } from "../shared/roles/garbler/online.ts";
import { GARBLER, GARBLER_FRONT } from "../shared/roles/garbler/routes.ts";
import { cloudOf } from "../shared/wire/roster.ts";
import type { Params } from "../shared/wire/route.ts";

export { Garbler } from "../durable-objects/garbler.ts";

const objectAt = (c: RoleContext<GarblerEnv>, params: Partial<Params>): DurableObjectStub<Garbler> =>
  pairObject(c.env.GARBLERS, c.get("site"), params);

function runLog(c: RoleContext<GarblerEnv>): RunLog {
  return {
    record(slot, outcome, timings) {
      const recorded = sleep(AFTER_REPLY_MS).then(() => objectAt(c, { slot }).recordRun(slot, outcome, timings));
      c.executionCtx.waitUntil(recorded.catch(() => undefined));
    },
    drain: (pairs) => Promise.all(range(0, pairs).map((pair) => objectAt(c, { pair }).drainRuns())),
  };
}

/** When this isolate next calls the cloud, for requests that failed on a silent cluster and for all others. */
const restockAt = new Map<boolean, number>();
const RESTOCK_MS = 2 * AFTER_REPLY_MS;

function deskAt(c: RoleContext<GarblerEnv>): Desk {
  const site = c.get("site");
  return {
    call: (name, ...args) =>
      resultOf("its desk", async () => objectAt(c, { pair: DESK_PAIR }).desk(name, args)) as never,
    restock(silent) {
      if (Date.now() < (restockAt.get(silent) ?? 0)) return;
      restockAt.set(silent, Date.now() + RESTOCK_MS);
      const call = () => callerFor(site).call(cloudOf(site.roster), EDGE_AT_CLOUD.restock, {}, { silent });
      const done = sleep(RESTOCK_MS).then(call);
      c.executionCtx.waitUntil(done.catch((error: unknown) => logFailure(site.self.id, "restocking", error)));
    },
  };
}

const slotIn = (url: string): string | undefined => url.match(/\/v1\/slots\/([^/]+)/)?.[1];

const app = roleApp<GarblerEnv>("garbler");
serve(app, GARBLER_FRONT, {
  handlers: (c) => endpointRole(c.get("site"), r2Blobs(c.env.SHARES), runLog(c), deskAt(c)),
  // Separate from the Durable Objects' budget. The endpoint waits for its own object, which may be in this isolate, so
  // with one budget each could wait for the other.
  budget: new Budget(12 * 2 ** 20),
  send: (c) => (url, init, to) =>
    to.id === c.get("site").self.id ? objectAt(c, { slot: slotIn(url) }).fetch(url, init) : fetch(url, init),
});
forward(app, GARBLER, objectAt);

export default app;
