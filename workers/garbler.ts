import { Budget } from "../cloudflare/budget.ts";
import { pairObject } from "../cloudflare/pairs.ts";
import { forward, type RoleContext, roleApp, serve } from "../cloudflare/serve.ts";
import { r2Blobs } from "../cloudflare/stores.ts";
import type { GarblerEnv } from "../durable-objects/garbler.ts";
import { sleep } from "../shared/base/concurrency.ts";
import { range } from "../shared/base/counting.ts";
import { endpointRole, type TimingLog } from "../shared/roles/garbler/endpoint.ts";
import { AFTER_REPLY_MS } from "../shared/roles/garbler/online.ts";
import { GARBLER, GARBLER_FRONT } from "../shared/roles/garbler/routes.ts";

export { Garbler } from "../durable-objects/garbler.ts";

function timingLog({ env, executionCtx }: RoleContext<GarblerEnv>): TimingLog {
  return {
    record(slot, timings) {
      executionCtx.waitUntil(
        sleep(AFTER_REPLY_MS).then(() => pairObject(env.GARBLERS, { slot }).recordTimings(slot, timings)),
      );
    },
    async drain(pairs) {
      return (
        await Promise.all(range(0, pairs).map((pair) => pairObject(env.GARBLERS, { pair }).drainTimings()))
      ).flat();
    },
  };
}

const app = roleApp<GarblerEnv>("garbler");
serve(app, GARBLER_FRONT, {
  handlers: (c) => endpointRole(c.get("site"), r2Blobs(c.env.SHARES), timingLog(c)),
  // Separate from the Durable Objects' budget. The endpoint waits for its own object, which may be in this isolate, so
  // with one budget each could wait for the other.
  budget: new Budget(12 * 2 ** 20),
  send: (c, params) => (url, init, to) =>
    to.id === c.get("site").self.id ? pairObject(c.env.GARBLERS, params).fetch(url, init) : fetch(url, init),
});
forward(app, GARBLER, (env, params) => pairObject(env.GARBLERS, params));

export default app;
