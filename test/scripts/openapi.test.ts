// That the descriptions fit real messages is tested in test/system/access.
import { readFileSync } from "node:fs";
import { Validator } from "@seriousme/openapi-schema-validator";
import { describe, expect, test, vi } from "vitest";
import { describeRole } from "../../scripts/openapi-document.ts";
import { ERROR_STATUS } from "../../shared/base/errors.ts";
import { ROLES } from "../../shared/wire/roster.ts";
import { description } from "./described.ts";

const apps = vi.hoisted(() => ({}));
vi.mock("cloudflare:workers", () => ({ DurableObject: class {} }));
vi.mock("../../cloudflare/serve.ts", async (original) => {
  const real = await original();
  return { ...real, roleApp: (role) => (apps[role] = real.roleApp(role)) };
});

const validator = new Validator();

describe.for(ROLES)("the %s's description", (role) => {
  test("is what `npm run openapi` writes", () => {
    expect(description(role)).toEqual(JSON.parse(JSON.stringify(describeRole(role))));
  });

  test("is valid OpenAPI", async () => {
    expect(await validator.validate(description(role))).toEqual({ valid: true });
  });

  test("has exactly the routes of its Worker", async () => {
    await import(`../../workers/${role}.ts`);
    const served = apps[role].routes
      .filter(({ method, path }) => method !== "ALL" && !["/healthz", "/metrics"].includes(path))
      .map(({ method, path }) => `${method} ${path}`);
    const described = Object.entries(description(role).paths).flatMap(([path, { parameters: _, ...operations }]) =>
      Object.keys(operations).map((method) => `${method.toUpperCase()} ${path.replace(/\{(\w+)\}/g, ":$1")}`),
    );
    expect(served.sort()).toEqual(described.sort());
  });
});

test("docs/wire-format.md lists every error with its status", () => {
  const page = readFileSync(new URL("../../docs/wire-format.md", import.meta.url), "utf8");
  const rows = [...page.matchAll(/^\| `([a-z-]+)` +\| (\d{3}) /gm)];
  expect(Object.fromEntries(rows.map(([, code, status]) => [code, Number(status)]))).toEqual(ERROR_STATUS);
});
