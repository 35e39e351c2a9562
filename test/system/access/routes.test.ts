// A deployment goes through its whole life behind proxies. The first call on each route is held back while wrong
// versions of it are tried. It then has to succeed, which shows that only the change was refused, and did no harm.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { memoryWallet } from "../../../client/wallet.ts";
import { localUrl } from "../../../local/layout.ts";
import { connectAsOwner } from "../../../owner/owner.ts";
import { ERROR_STATUS } from "../../../shared/base/errors.ts";
import { OT_NAMES } from "../../../shared/model/settings.ts";
import { ROUTES } from "../../../shared/roles/routes.ts";
import { hashKey, signedAs } from "../../../shared/wire/credentials.ts";
import { decodeBody, encodeBody } from "../../../shared/wire/route.ts";
import { freshSecret, openSigner } from "../../../shared/wire/signing.ts";
import { answer } from "../../compiler/helpers.ts";
import { complaintsAbout } from "../../scripts/described.ts";
import { alteredJson, holds } from "../../support/damage.ts";
import { clientOf } from "../../support/rig.ts";
import { contentOf, perceptron, roleOf, startBench } from "../faults/bench.ts";
import { keyring, madeUpPath, probesOf, send } from "./probes.ts";

const EVERY_ROUTE = Object.entries(ROUTES).flatMap(([role, table]) => Object.keys(table).map((name) => [role, name]));
const model = perceptron(4, 6, 6, 3);
const [input] = model.inputs;

/** By role and route name: the first `call`, how each probe of it was answered, and its own `reply`. */
const trials = new Map();
const bench = await startBench({ timeoutSeconds: 120, lines: false });
const { network } = bench;
const keys = await keyring(network);

const sendTo = (id, request) => send(localUrl(network.layout.members[id].port), request);
const refusalOf = async (id, request) => (await sendTo(id, request)).problem?.title;
const memberNamed = (id) => keys.members.find((member) => member.id === id);
const signedHeaders = async (from, to, { method, path }) => ({
  authorization: await signedAs(from, memberNamed(from).signer)(memberNamed(to), `${method} ${path}`),
});

async function tryFirst(call) {
  const title = `${roleOf(call.to)} ${call.name}`;
  if (trials.has(title)) return bench.deliver(call);
  const trial = { call, probes: [] };
  trials.set(title, trial);
  const probes = await probesOf(call, keys);
  if (call.route === ROUTES.garbler.run) {
    const headers = { ...call.headers, ...(await signedHeaders(call.to, call.to, call)) };
    probes.push(["a garbler that is not the slot's endpoint", "forbidden", { ...call, headers }]);
  }
  for (const [name, code, request] of probes) {
    trial.probes.push({ name, code, got: await sendTo(call.to, request).catch((error) => ({ status: error.code })) });
  }
  trial.reply = await bench.deliver(call);
  return trial.reply;
}

async function liveThrough() {
  bench.interfere = tryFirst;
  const owner = connectAsOwner({ url: network.url, adminKey: network.adminKey, timeoutSeconds: 120 });
  await owner.issueKey("passing", 1);
  await owner.rotateKey("passing", 0);
  await owner.revokeKey("passing");
  await owner.links();
  for (const ot of OT_NAMES) await owner.publish(ot, model, { ot, stock: 1, split: "fixed" });
  await network.stock();
  await owner.status();
  const [wallet, outputs] = [memoryWallet(), []];
  for (const ot of OT_NAMES) outputs.push((await (await clientOf(network, ot, { wallet })).infer(input)).output);
  // Its one slot is gone, so this waits for the next.
  await (await clientOf(network, "extension", { wallet })).prepare();
  await owner.withdraw("three-party");
  await owner.publish("edge", model, { masks: "edge", engine: "shares", stock: 2, split: "fixed" });
  await network.stock();
  outputs.push((await (await clientOf(network, "edge", { timeoutSeconds: 120 })).infer(input)).output);
  await vi.waitUntil(() => trials.get("cloud restock")?.reply, { timeout: 60_000 });
  await owner.withdraw("edge");
  const allAnswered = async () => {
    await network.stock();
    return EVERY_ROUTE.every((route) => trials.get(route.join(" "))?.reply);
  };
  // A route that is still missing fails its own test.
  await vi.waitUntil(allAnswered, { timeout: 60_000, interval: 300 }).catch(() => undefined);
  return outputs;
}

// A wrong call that got through may spoil the rest, and the routes' tests should still show which it was.
const life = liveThrough();
const ended = life.catch(() => undefined);
beforeAll(() => ended, 300_000);
afterAll(() => bench.stop());

test("the inferences end in the right answer", async () => {
  expect(await life).toEqual([...OT_NAMES, "edge"].map(() => answer(model, input).output));
});

describe.for(EVERY_ROUTE)("%s %s", ([role, name]) => {
  function trial() {
    const found = trials.get(`${role} ${name}`);
    expect(found, "nothing in liveThrough leads to a call on this route").toBeDefined();
    return found;
  }

  test("refuses each wrong call with its typed error, and then takes the right one", () => {
    const { probes, reply } = trial();
    const got = probes.map(({ name, got }) => `${name}: ${got.status} ${got.problem?.title}`);
    expect(got).toEqual(probes.map(({ name, code }) => `${name}: ${ERROR_STATUS[code]} ${code}`));
    for (const { got } of probes.filter(({ code }) => code === "unknown-version")) {
      expect(got.problem.detail).toMatch(/(request|program|signed call|signed grant|signed pass) has format version 2/);
    }
    expect(reply.status).toBe(ROUTES[role][name].reply ? 200 : 204);
  });

  test("speaks as its OpenAPI description says", () => {
    const { call, reply, probes } = trial();
    expect(complaintsAbout(role, call, reply, probes[0].got.problem)).toEqual([]);
  });

  const sides = ["body", "reply"].filter((side) => ROUTES[role][name][side]);
  test.for(sides)("reads an altered %s, with a good checksum, as a value or a typed error", async (side) => {
    const { call, reply } = trial();
    const content = await contentOf(call.route, side === "body" ? call.body : reply.body);
    const read = async (altered) => decodeBody(call.route, side, await encodeBody(call.route, altered), "it");
    expect(await holds(alteredJson(content), read, 40)).not.toEqual(["value"]);
  });
});

describe.for(["cloud", "c1-garbler", "c1-evaluator", "c1-compute1"])("%s", (id) => {
  const own = Object.values(ROUTES[roleOf(id)]);

  test("has none of the other roles' routes, and names an unknown API version", async () => {
    const all = Object.values(ROUTES).flatMap(Object.values);
    for (const route of all.filter((a) => !own.some((b) => a.method === b.method && a.path === b.path))) {
      expect(await refusalOf(id, { method: route.method, path: madeUpPath(route) }), route.path).toBe("not-found");
    }
    expect((await sendTo(id, { path: "/v2/health" })).problem).toMatchObject({ title: "unknown-version", role: id });
  });

  test("answers CORS, also when it refuses", async () => {
    const origin = "https://app.example.com";
    for (const route of own.filter(({ callers }) =>
      ["ticket", "pass", "client"].some((kind) => callers.includes(kind)),
    )) {
      const asked = {
        "access-control-request-method": route.method,
        "access-control-request-headers": "authorization",
      };
      const preflight = await sendTo(id, { method: "OPTIONS", path: madeUpPath(route), headers: { origin, ...asked } });
      expect(preflight).toMatchObject({
        status: 204,
        headers: {
          "access-control-allow-origin": "*",
          "access-control-allow-methods": expect.stringContaining(route.method),
          "access-control-allow-headers": "authorization",
        },
      });
    }
    for (const { call, reply, probes } of [...trials.values()].filter(({ call }) => roleOf(call.to) === roleOf(id))) {
      for (const { headers } of [reply, probes[0].got]) {
        expect(headers["access-control-allow-origin"], call.path).toBe("*");
        expect(headers["access-control-expose-headers"]).toContain("retry-after");
      }
    }
  });
});

describe("a slot", () => {
  test("is of no use at the cloud to another client", async () => {
    const authorization = `Bearer ${await network.owner.issueKey("other", 5)}`;
    const asOther = ({ call }) => sendTo("cloud", { ...call, headers: { ...call.headers, authorization } });
    expect((await asOther(trials.get("cloud putKey"))).status).toBe(204);
    expect((await asOther(trials.get("cloud claim"))).problem.title).toBe("already-used");
    expect((await asOther(trials.get("cloud multiply"))).problem.title).toBe("forbidden");
    expect((await sendTo("cloud", trials.get("cloud multiply").call)).status).toBe(200);
  });
});

const storedFiles = () =>
  readdirSync(join(bench.state, "storage"), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => join(parentPath, name));

/** A spent slot's objects may be deleted at any moment. */
function contentsUnlessDeleted(file) {
  try {
    return readFileSync(file);
  } catch (error) {
    if (error.code !== "ENOENT") throw error;
    return Buffer.alloc(0);
  }
}

describe("an API key", () => {
  async function claimWith(key, count = 1) {
    const signers = await Promise.all(Array.from({ length: count }, () => openSigner(freshSecret())));
    const response = await fetch(`${network.url}/v1/models/extension/tickets`, {
      method: "POST",
      headers: { authorization: `Bearer ${key}` },
      body: JSON.stringify({ keys: signers.map(({ publicKey }) => publicKey) }),
    });
    const { tickets, title } = await response.json();
    return title ?? tickets.length;
  }

  test("gets no more tickets than its quota, and stops working when replaced or revoked", async () => {
    await network.owner.publish("extension", model, { stock: 2 });
    await network.stock();
    const first = await network.owner.issueKey("thrifty", 1);
    expect([await claimWith(first, 2), await claimWith(first)]).toEqual([1, "quota-exceeded"]);
    const second = await network.owner.issueKey("thrifty", 1);
    expect([await claimWith(first), await claimWith(second)]).toEqual(["unauthenticated", "quota-exceeded"]);
    await network.owner.setQuota("thrifty", 3);
    expect(await claimWith(second)).toBe(1);
    await network.owner.revokeKey("thrifty");
    expect(await claimWith(second)).toBe("unauthenticated");
  });

  test("is stored only as its hash, and no key is logged", () => {
    const stored = Buffer.concat(storedFiles().map(contentsUnlessDeleted));
    const logs = bench.logs.join("\n");
    expect(stored.includes(hashKey(network.apiKey))).toBe(true);
    expect(logs).toContain('"code":"unauthenticated"');
    const secrets = Object.values(network.layout.members).map(({ secret }) => secret);
    for (const secret of [network.apiKey, network.adminKey, keys.revoked, ...secrets]) {
      expect([stored.includes(secret), logs.includes(secret)]).toEqual([false, false]);
    }
  });
});

test("each Durable Object refuses storage of an unknown version by name", async () => {
  await network.stop();
  for (const file of storedFiles().filter((name) => name.endsWith(".sqlite"))) {
    const db = new DatabaseSync(file);
    if (db.prepare("SELECT 1 FROM sqlite_master WHERE name = 'format'").get()) db.exec("UPDATE format SET version = 2");
    db.close();
  }
  const refused = (what) => expect.stringContaining(`${what} has format version 2; this release reads 1`);
  await network.resume("cloud");
  await expect(network.owner.status()).rejects.toMatchObject({
    code: "unknown-version",
    message: refused("the ledger"),
  });
  for (const [from, to] of [
    ["cloud", "c1-garbler"],
    ["c1-garbler", "c1-evaluator"],
  ]) {
    await network.resume(to);
    const call = { method: "DELETE", path: madeUpPath(ROUTES[roleOf(to)].release) };
    const { problem } = await sendTo(to, { ...call, headers: await signedHeaders(from, to, call) });
    expect(problem).toMatchObject({ title: "unknown-version", detail: refused(`the ${roleOf(to)}'s storage`) });
  }
});
