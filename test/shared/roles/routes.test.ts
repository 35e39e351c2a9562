import { expect, test } from "vitest";
import { ENGINE_ROUTES, SLOT_ROUTES } from "../../../shared/engines/routes.ts";
import { EVALUATOR } from "../../../shared/roles/evaluator/routes.ts";
import { GARBLER } from "../../../shared/roles/garbler/routes.ts";
import { ROUTES } from "../../../shared/roles/routes.ts";

test.for(Object.entries(ROUTES))("no two routes of the %s have one method and path", ([, table]) => {
  const calls = Object.values(table).map(({ method, path }) => `${method} ${path.replace(/:\w+/g, "*")}`);
  expect([...new Set(calls)]).toEqual(calls);
});

test.for(Object.entries(ENGINE_ROUTES))("no route of the %s hides an engine's by its name", ([role, table]) => {
  expect(ROUTES[role]).toMatchObject(table);
});

test("a route that an object answers names the object, and an engine's names its slot", () => {
  const lacking = (pattern, ...tables) => tables.flatMap(Object.values).filter(({ path }) => !pattern.test(path));
  expect(lacking(/:(slot|pair)\b/, GARBLER, EVALUATOR)).toEqual([]);
  expect(lacking(/:slot\b/, SLOT_ROUTES.garbler, SLOT_ROUTES.evaluator)).toEqual([]);
});
