// Finds the route behind a request, from the route tables.
import { ROUTES } from "../../shared/roles/routes.ts";
import type { Role } from "../../shared/wire/roster.ts";
import type { Route } from "../../shared/wire/route.ts";

const PATTERNS = Object.entries(ROUTES).flatMap(([role, routes]) =>
  Object.entries(routes).map(([name, route]) => {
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
