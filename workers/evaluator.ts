import { Budget } from "../cloudflare/budget.ts";
import { pairObject } from "../cloudflare/pairs.ts";
import { forward, roleApp, serve } from "../cloudflare/serve.ts";
import type { EvaluatorEnv } from "../durable-objects/evaluator.ts";
import { describeSelf } from "../shared/roles/common/links.ts";
import { health } from "../shared/roles/common/routes.ts";
import { EVALUATOR } from "../shared/roles/evaluator/routes.ts";

export { Evaluator } from "../durable-objects/evaluator.ts";

const app = roleApp<EvaluatorEnv>("evaluator");
serve(
  app,
  { health },
  { handlers: (c) => ({ health: async () => describeSelf(c.get("site")) }), budget: new Budget(0) },
);
forward(app, EVALUATOR, (c, params) => pairObject(c.env.EVALUATORS, c.get("site"), params));

export default app;
