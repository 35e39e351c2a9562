import { Budget } from "../cloudflare/budget.ts";
import { roleApp, serve } from "../cloudflare/serve.ts";
import type { RoleEnv } from "../cloudflare/site.ts";
import { kvBlobs } from "../cloudflare/stores.ts";
import { computeRole } from "../shared/roles/compute/compute.ts";
import { COMPUTE } from "../shared/roles/compute/routes.ts";

interface ComputeEnv extends RoleEnv {
  SEEDS: KVNamespace;
}

const app = roleApp<ComputeEnv>("compute");
serve(app, COMPUTE, {
  handlers: (c) => computeRole(c.get("site"), kvBlobs(c.env.SEEDS)),
  budget: new Budget(32 * 2 ** 20),
});

export default app;
