// Workers that were deployed with something missing or wrong. All run in one process, and can call nobody.
import { beforeAll, expect, test } from "vitest";
import { workerBundles } from "../../../deploy/bundle.ts";
import { startHost } from "../../../local/host.ts";
import { freePort, localUrl, resized, rosterOf } from "../../../local/layout.ts";
import { ROUTES } from "../../../shared/roles/routes.ts";
import { signedAs } from "../../../shared/wire/credentials.ts";
import { membersOf, ROLES } from "../../../shared/wire/roster.ts";
import { freshSecret, openSigner } from "../../../shared/wire/signing.ts";
import { madeUpPath, send } from "./probes.ts";

const layout = resized(undefined, 1, 1);
const roster = await rosterOf(layout, (_, url) => url);
const memberOf = (role) => membersOf(roster).find((member) => member.role === role);
const secretOf = (role) => layout.members[memberOf(role).id].secret;

const [cluster] = roster.clusters;
const plain = {
  ...roster,
  clusters: [{ ...cluster, evaluator: { ...cluster.evaluator, url: "http://edge.invalid" } }],
};

const CASES = [
  ...ROLES.map((role) => [role, "no secret", { ROLE_KEY: undefined, ADMIN_KEY: undefined }, "ROLE_KEY is not set"]),
  ["cloud", "no admin key", { ADMIN_KEY: undefined }, "ADMIN_KEY is not set"],
  ["compute", "no roster", { ROSTER: undefined }, "ROSTER is not set"],
  ["compute", "a key that is not in the roster", { ROLE_KEY: freshSecret() }, "lists no compute"],
  ["compute", "another role's key", { ROLE_KEY: secretOf("garbler") }, "lists no compute"],
  ["garbler", "plain HTTP off loopback", { ROSTER: JSON.stringify(plain) }, "must use HTTPS"],
  ["compute", "a newer roster", { ROSTER: '{"version":2}' }, "the roster has format version 2", "unknown-version"],
].map(([role, title, changes, detail, code = "unconfigured"]) => ({ role, title, changes, detail, code }));
const control = { role: "compute", changes: {} };

const callsOut = [];

beforeAll(async () => {
  const bundles = await workerBundles();
  const workers = [];
  for (const [k, each] of [...CASES, control].entries()) {
    const { role, changes } = each;
    const all = { ROLE_KEY: secretOf(role), ADMIN_KEY: layout.adminKey, ROSTER: JSON.stringify(roster), ...changes };
    each.port = await freePort(workers.map(({ port }) => port));
    const variables = JSON.parse(JSON.stringify(all));
    workers.push({ id: `${role}${k}`, role, port: each.port, bundle: bundles[role], variables });
  }
  const outboundService = ({ url }) => {
    callsOut.push(url);
    return new Response(null, { status: 502 });
  };
  const adjust = (options) => ({ ...options, workers: options.workers.map((w) => ({ ...w, outboundService })) });
  const host = await startHost(workers, { adjust });
  return () => host.dispose();
});

async function call({ role, port }, route) {
  const [method, path] = [route.method, madeUpPath(route)];
  const from = route.callers.includes("cloud") ? "cloud" : "garbler";
  const signed = signedAs(memberOf(from).id, await openSigner(secretOf(from)));
  const authorization =
    role === "cloud" ? `Bearer ${layout.adminKey}` : await signed(memberOf(role), `${method} ${path}`);
  return send(localUrl(port), { method, path, headers: { authorization } });
}

test.for(CASES)("$role with $title refuses every route, and says why", async (each) => {
  for (const route of Object.values(ROUTES[each.role])) {
    const { problem } = await call(each, route);
    expect(problem, route.path).toMatchObject({ title: each.code, detail: expect.stringContaining(each.detail) });
  }
  expect(callsOut).toEqual([]);
});

test("with nothing missing, the same call is answered", async () => {
  expect((await call(control, ROUTES.compute.health)).status).toBe(200);
});
