import { Budget } from "../cloudflare/budget.ts";
import { logFailure } from "../cloudflare/log.ts";
import { bySignature, type RoleContext, roleApp, serve } from "../cloudflare/serve.ts";
import { callerFor, type Site, siteOf } from "../cloudflare/site.ts";
import { r2Blobs } from "../cloudflare/stores.ts";
import { connectLedger, type LedgerEnv } from "../durable-objects/ledger.ts";
import { spans } from "../shared/base/counting.ts";
import { PrivateMdiError } from "../shared/base/errors.ts";
import { TILE_WEIGHTS } from "../shared/model/conv.ts";
import { cloudForClients } from "../shared/roles/cloud/clients.ts";
import type { Cloud } from "../shared/roles/cloud/cloud.ts";
import { cloudForEdge } from "../shared/roles/cloud/edge.ts";
import { METRICS_TYPE, metricsText } from "../shared/roles/cloud/metrics.ts";
import { cloudForOwner } from "../shared/roles/cloud/owner.ts";
import { CLOUD_FOR_CLIENTS, CLOUD_FOR_OWNER } from "../shared/roles/cloud/routes.ts";
import { runJob, stockingRound } from "../shared/roles/cloud/stock.ts";
import { EDGE_AT_CLOUD } from "../shared/roles/common/edge-routes.ts";
import { workerConnections } from "../shared/wire/caller.ts";
import { hashKey, metricsKeyOf, type Principal } from "../shared/wire/credentials.ts";
import type { Route } from "../shared/wire/route.ts";

export { Ledger } from "../durable-objects/ledger.ts";

interface CloudEnv extends LedgerEnv {
  /** A secret. */
  ADMIN_KEY?: string;
  MODELS: R2Bucket;
  JOBS: Queue<string>;
}

const MIN_ADMIN_KEY_LENGTH = 32;
const QUEUE_BATCH = 100;
/** How often a failing job is tried, within the queue's default of three retries. Then it waits for the next round. */
const DELIVERIES = 3;

const budget = new Budget(32 * 2 ** 20);

function cloudAt(site: Site, env: CloudEnv): Cloud {
  return {
    ...site,
    ledger: connectLedger(env, site),
    store: r2Blobs(env.MODELS),
    async enqueue(jobs) {
      for (const { from, to } of spans(jobs.length, QUEUE_BATCH)) {
        await env.JOBS.sendBatch(jobs.slice(from, to).map((body) => ({ body })));
      }
    },
  };
}

function adminKeyIn(env: CloudEnv): string {
  const adminKey = env.ADMIN_KEY?.trim() ?? "";
  if (adminKey.length < MIN_ADMIN_KEY_LENGTH) {
    throw new PrivateMdiError(
      "unconfigured",
      `the secret ADMIN_KEY is not set to ${MIN_ADMIN_KEY_LENGTH} characters or more`,
    );
  }
  return adminKey;
}

function keyShown({ req }: RoleContext<CloudEnv>): string {
  const [, key] = req.header("authorization")?.match(/^Bearer (\S+)$/) ?? [];
  if (!key) throw new PrivateMdiError("unauthenticated", "this route needs an API key");
  return key;
}

async function identify(c: RoleContext<CloudEnv>, route: Route): Promise<Principal> {
  const { env } = c;
  const adminKey = adminKeyIn(env);
  if (route.callers.includes("anyone")) return { kind: "anyone" };
  if (Object.values<Route>(EDGE_AT_CLOUD).includes(route)) return bySignature(c);
  const key = keyShown(c);
  // Hashes are compared, so the time that it takes says nothing of the key.
  if (hashKey(key) === hashKey(adminKey)) return { kind: "admin" };
  const name = await connectLedger(env, c.get("site")).clientWithKey(hashKey(key));
  if (!name) throw new PrivateMdiError("unauthenticated", "the API key is unknown or has been revoked");
  return { kind: "client", name };
}

const app = roleApp<CloudEnv>("cloud");
const common = { budget, identify };
serve(app, CLOUD_FOR_CLIENTS, { ...common, handlers: (c) => cloudForClients(cloudAt(c.get("site"), c.env)) });
serve(app, CLOUD_FOR_OWNER, { ...common, handlers: (c) => cloudForOwner(cloudAt(c.get("site"), c.env)) });
serve(app, EDGE_AT_CLOUD, { ...common, handlers: (c) => cloudForEdge(cloudAt(c.get("site"), c.env)) });

app.get("/metrics", async (c) => {
  const adminKey = adminKeyIn(c.env);
  if (![adminKey, metricsKeyOf(adminKey)].map(hashKey).includes(hashKey(keyShown(c)))) {
    throw new PrivateMdiError("unauthenticated", "the metrics need the key that `privatemdi keys metrics` prints");
  }
  const ledger = connectLedger(c.env, c.get("site"));
  const text = metricsText(await ledger.status(), await ledger.counters());
  return c.body(text, 200, { "content-type": METRICS_TYPE, "cache-control": "no-store" });
});

export default {
  fetch: app.fetch,

  async scheduled(_event, env) {
    const site = await siteOf(env, "cloud");
    await stockingRound(cloudAt(site, env), callerFor(site));
  },

  async queue({ messages }, env) {
    const site = await siteOf(env, "cloud");
    const connections = workerConnections();
    const deliveries = messages.map(async (message) => {
      try {
        await runJob(cloudAt(site, env), message.body, {
          peers: () => callerFor(site, undefined, connections),
          isRetry: message.attempts > 1,
          withTiles: (step) => budget.admit(4 * 5 * TILE_WEIGHTS, "stock", 3000 * site.timeoutSeconds, step),
          willRetry: message.attempts < DELIVERIES,
        });
        message.ack();
      } catch (error) {
        logFailure(site.self.id, message.body, error);
        message.retry({ delaySeconds: message.attempts });
      }
    });
    await Promise.all(deliveries);
  },
} satisfies ExportedHandler<CloudEnv, string>;
