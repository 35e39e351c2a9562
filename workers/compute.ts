import { computeRole } from "../shared/roles/compute/compute.ts";
import { COMPUTE } from "../shared/roles/compute/routes.ts";
import { Budget } from "./platform/budget.ts";
import { roleApp, serve } from "./platform/serve.ts";
import type { RoleEnv } from "./platform/site.ts";
import { kvBlobs } from "./platform/stores.ts";

interface ComputeEnv extends RoleEnv {
  SEEDS: KVNamespace;
}

const app = roleApp<ComputeEnv>("compute");
serve(app, COMPUTE, {
  handlers: (c) => computeRole(c.get("site"), kvBlobs(c.env.SEEDS)),
  budget: new Budget(32 * 2 ** 20),
});

export default app;
