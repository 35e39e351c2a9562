// Finds the route behind a request, from the route tables.
import * as cloud from "../../shared/roles/cloud/routes.ts";
import * as compute from "../../shared/roles/compute/routes.ts";
import * as evaluator from "../../shared/roles/evaluator/routes.ts";
import * as garbler from "../../shared/roles/garbler/routes.ts";
import type { Role } from "../../shared/wire/roster.ts";
import type { Route } from "../../shared/wire/route.ts";

const TABLES: Record<Role, Record<string, Route>[]> = {
  cloud: [cloud.CLOUD_FOR_CLIENTS, cloud.CLOUD_FOR_OWNER],
  garbler: [garbler.GARBLER_FRONT, garbler.GARBLER],
  evaluator: [evaluator.EVALUATOR],
  compute: [compute.COMPUTE],
};

const PATTERNS = Object.entries(TABLES).flatMap(([role, tables]) =>
  tables.flatMap(Object.entries<Route>).map(([name, route]) => {
    const pattern = new RegExp(`^${route.method} ${route.path.replace(/:(\w+)/g, "(?<$1>[^/]+)")}$`);
    return { role, name, route, pattern };
  }),
);

export interface Match {
  name: string;
  route: Route;
  params: Record<string, string | undefined>;
}

/** `what` is like `PUT /v1/slots/...`. */
export function routeOf(role: Role, what: string): Match | undefined {
  const found = PATTERNS.find((each) => each.role === role && each.pattern.test(what));
  return found && { name: found.name, route: found.route, params: { ...found.pattern.exec(what)?.groups } };
}
