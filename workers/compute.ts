import { Budget } from "../cloudflare/budget.ts";
import { roleApp, type Service, serve } from "../cloudflare/serve.ts";
import { serveLines } from "../cloudflare/serve-lines.ts";
import type { RoleEnv } from "../cloudflare/site.ts";
import { kvBlobs } from "../cloudflare/stores.ts";
import { computeRole } from "../shared/roles/compute/compute.ts";
import { COMPUTE } from "../shared/roles/compute/routes.ts";

interface ComputeEnv extends RoleEnv {
  SEEDS: KVNamespace;
}

const service: Service<ComputeEnv, typeof COMPUTE> = {
  handlers: (c) => computeRole(c.get("site"), kvBlobs(c.env.SEEDS)),
  budget: new Budget(32 * 2 ** 20),
};

const app = roleApp<ComputeEnv>("compute");
serveLines(app, COMPUTE, service);
serve(app, COMPUTE, service);

export default app;
