// What an owner and an operator rely on in a running deployment. Calls go through the proxies of the fault bench.
import { afterAll, afterEach, beforeAll, expect, test, vi } from "vitest";
import { memoryWallet } from "../../../client/wallet.ts";
import { RESOURCES } from "../../../deploy/resources.ts";
import { sleep } from "../../../shared/base/concurrency.ts";
import { heKeyPrefix } from "../../../shared/roles/cloud/ledger.ts";
import { save } from "../../../shared/storage/blobs.ts";
import { issueGrant, metricsKeyOf, readGrant, signedAs } from "../../../shared/wire/credentials.ts";
import { membersOf } from "../../../shared/wire/roster.ts";
import { freshSecret, openSigner } from "../../../shared/wire/signing.ts";
import { expectExact } from "../../support/models.ts";
import { clientOf, published } from "../../support/rig.ts";
import { claimsOf, contentOf, perceptron, startBench } from "../faults/bench.ts";
import { evict } from "../faults/faults.ts";

const model = perceptron(4, 6, 5, 3);
const FIXED = { split: "fixed" };
let bench;
let network;
beforeAll(async () => {
  bench = await startBench();
  network = bench.network;
});
afterEach(async () => {
  bench.interfere = bench.deliver;
  for (const { name } of (await network.owner.status()).models) await network.owner.withdraw(name);
  await network.stock();
});
afterAll(() => bench?.stop());

const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 100 });
const freshKey = async () => (await openSigner(freshSecret())).publicKey;
const bearing = (key) => ({ headers: key ? { authorization: `Bearer ${key}` } : {} });

test("every role answers /healthz with no credential, and says nothing else", async () => {
  for (const { url } of membersOf(network.roster)) {
    const response = await fetch(`${url}/healthz`);
    expect([response.status, await response.text()]).toEqual([200, "ok\n"]);
  }
});

test("each link has its round trip, and every call between roles has a User-Agent", async () => {
  bench.interfere = (call) => sleep(call.to === "c2-evaluator" ? 300 : 0).then(() => bench.deliver(call));
  const links = await network.owner.links();
  for (const { to, ms } of links) expect(ms).toBeGreaterThanOrEqual(to === "c2-evaluator" ? 290 : 0);
  const between = bench.calls.filter(({ from }) => from !== "client");
  expect(new Set(between.map(({ headers }) => headers["user-agent"]))).toEqual(new Set(["privatemdi"]));
});

test("the metrics count stock, waiting clients, answers, their time and errors, for their own key", async () => {
  const metricsKey = metricsKeyOf(network.adminKey);
  const statusWith = async (key, path = "/metrics") => (await fetch(network.url + path, bearing(key))).status;
  const keys = [undefined, network.apiKey, metricsKey, network.adminKey];
  expect(await Promise.all(keys.map((key) => statusWith(key)))).toEqual([401, 401, 200, 200]);
  expect(await statusWith(metricsKey, "/v1/status")).toBe(401);
  const scrape = async () => (await (await fetch(`${network.url}/metrics`, bearing(metricsKey))).text()).split("\n");

  const client = await published(network, "counted", model, FIXED);
  for (const input of model.inputs.slice(0, 2)) await expectExact(client, model, input);
  await client.prepare();
  bench.interfere = (call) => (call.to === "c2-compute1" && call.params.slot ? undefined : bench.deliver(call));
  await expect(client.infer(model.inputs[0])).rejects.toMatchObject({ code: "unreachable" });
  bench.interfere = bench.deliver;
  await eventually(async () => {
    await network.stock();
    expect(await scrape()).toEqual(
      expect.arrayContaining([
        'privatemdi_slots{model="counted",state="ready"} 1',
        'privatemdi_answers_total{model="counted"} 2',
        'privatemdi_answer_seconds_bucket{model="counted",le="60"} 2',
        'privatemdi_errors_total{model="counted",phase="online",code="unreachable"} 1',
        'privatemdi_cluster_up{cluster="c2"} 1',
      ]),
    );
  });

  bench.interfere = (call) => (call.name === "open" ? undefined : bench.deliver(call));
  const stop = new AbortController();
  const waiting = client.prepare({ count: 2, signal: stop.signal }).catch(() => undefined);
  await eventually(async () => {
    const lines = await scrape();
    expect(lines).toContain('privatemdi_waiting_clients{model="counted"} 1');
    expect(lines).toContainEqual(expect.stringMatching(/^privatemdi_errors_total.*phase="stock".* [1-9]/));
    const wellFormed = /^(# (HELP|TYPE) privatemdi_\w+ .+|privatemdi_\w+(\{(\w+="[^"]*",?)+\})? [\d.e-]+|)$/;
    expect(lines.filter((line) => !wellFormed.test(line))).toEqual([]);
  });
  stop.abort();
  await waiting;
});

test("a claim that names an earlier ticket's key does not get that slot for another key", async () => {
  await published(network, "model", model, { stock: 2 });
  async function claim(...keys) {
    const init = { method: "POST", ...bearing(network.apiKey), body: JSON.stringify({ keys }) };
    const { tickets, title } = await (await fetch(`${network.url}/v1/models/model/tickets`, init)).json();
    return title ?? tickets.map(({ grant }) => readGrant(grant));
  }
  const [old, other] = [await freshKey(), await freshKey()];
  const first = await claim(old);
  expect(first).toMatchObject([{ key: old }]);
  expect(await claim(other, old)).toBe("already-used");
  expect(await claim(old, other)).toEqual(first);
});

test("a request is bound to its whole HE key, so another key with the same id gets no second answer", async () => {
  const since = bench.calls.length;
  await (await published(network, "model", model)).prepare();
  await (await clientOf(network, "model")).prepare();
  const calls = (name) => bench.calls.slice(since).filter((call) => call.to === "cloud" && call.name === name);
  const [first, second] = calls("putKey");
  const [request] = calls("multiply");
  expect((await bench.deliver(request)).status).toBe(200);

  // Stands for two keys whose hashes start alike, which a client could find in about 2^48 tries.
  const bucket = await (await network.hostOf("cloud")).getR2Bucket(RESOURCES.cloud.bucket, "cloud");
  await save(bucket, heKeyPrefix("local", first.params.key), await contentOf(second.route, second.body));
  await network.halt("cloud").then(() => network.resume("cloud"));
  expect(JSON.parse((await bench.deliver(request)).body)).toMatchObject({ title: "already-used" });
});

test("the endpoint runs a slot only for the key that prepared it", async () => {
  const client = await published(network, "model", model);
  let refusal;
  bench.interfere = async (call) => {
    if (call.name !== "infer") return bench.deliver(call);
    const [cloud, other] = [await openSigner(network.layout.members.cloud.secret), await openSigner(freshSecret())];
    const { grant, to } = claimsOf(call.headers);
    const signed = signedAs("client", other, await issueGrant(cloud, readGrant(grant).slot, other.publicKey));
    const headers = { ...call.headers, authorization: await signed({ url: to }, `POST ${call.path}`) };
    refusal = await bench.deliver({ ...call, headers });
    return bench.deliver(call);
  };
  await expectExact(client, model);
  expect(JSON.parse(refusal.body)).toMatchObject({ title: "already-used" });
});

test("a rotated key works beside the new one for a while, on the same quota", async () => {
  await network.owner.publish("model", model, { stock: 0 });
  const works = async (...keys) =>
    Promise.all(keys.map(async (key) => (await fetch(`${network.url}/v1/models`, bearing(key))).ok));
  const first = await network.owner.issueKey("shop", 7);
  const second = await network.owner.rotateKey("shop", 3600);
  expect(await works(first, second)).toEqual([true, true]);
  expect((await network.owner.status()).clients).toContainEqual({ name: "shop", quota: 7, usedToday: 0 });
  const third = await network.owner.rotateKey("shop", 0);
  expect(await works(first, second, third)).toEqual([false, false, true]);
  const fourth = await network.owner.rotateKey("shop", 3600);
  await network.owner.revokeKey("shop");
  expect(await works(third, fourth)).toEqual([false, false]);
  await expect(network.owner.rotateKey("shop", 1)).rejects.toMatchObject({ code: "not-found" });
});

/** Publishes a model, and holds back its slot's first step at each garbler until `release`. */
async function withJobsUnderWay() {
  const [opens, held] = [[], Promise.withResolvers()];
  bench.interfere = async (call) => {
    if (call.from === "cloud" && call.name === "open" && opens.push(call)) await held.promise;
    return bench.deliver(call);
  };
  await network.owner.publish("model", model, { stock: 1, ...FIXED });
  await network.tick();
  await eventually(() => expect(opens).toHaveLength(2));
  return { opens, release: held.resolve };
}

test("a job is not run twice because the ledger has hibernated, or because the queue delivers it again", async () => {
  const { opens, release } = await withJobsUnderWay();
  await evict(network, "cloud");
  expect((await network.owner.status()).jobs).toBeGreaterThanOrEqual(2);
  await network.tick();
  const queue = await (await network.hostOf("cloud")).getQueueProducer(RESOURCES.cloud.queue, "cloud");
  await queue.send(`garble/${opens[0].params.slot}/c1`);
  await sleep(1000);
  release();
  await network.stock();
  expect(opens).toHaveLength(2);
  expect((await network.owner.status()).models[0].slots.ready).toBe(1);
});

test("jobs that a restart has taken from a self-hosted queue are queued again in the next round", async () => {
  const { release } = await withJobsUnderWay();
  await network.halt("cloud");
  release();
  await network.resume("cloud");
  await network.stock({ signal: AbortSignal.timeout(60_000) });
  expect((await network.owner.status()).models[0].slots.ready).toBe(1);
});

const sharingsAt = (id, since) =>
  new Set(
    bench.calls
      .slice(since)
      .flatMap(({ to, route, params }) => (to === id && route.phase === "online" ? params.sharing : [])),
  );
const seedsOf = async (id) => (await network.hostOf(id)).getKVNamespace(RESOURCES.compute.kv, id);

async function damageSeed() {
  const seeds = await seedsOf("c2-compute1");
  for (const { name } of (await seeds.list()).keys) await seeds.put(name, "not a seed");
}

async function loseTiles() {
  const bucket = await (await network.hostOf("c2-garbler")).getR2Bucket(RESOURCES.garbler.bucket, "c2-garbler");
  await bucket.delete((await bucket.list({ prefix: "sharings/" })).objects.map(({ key }) => key));
}

test.for([
  ["a compute Worker's damaged seed", damageSeed, "damaged"],
  ["a garbler's lost tiles", loseTiles, "not-found"],
])("%s cost one ticket, and heal by a fresh sharing", async ([, strike, code]) => {
  const client = await published(network, "model", model, { stock: 2, ...FIXED }, { wallet: memoryWallet() });
  await client.prepare({ count: 2 });
  await strike();
  await expect(client.infer(model.inputs[0])).rejects.toMatchObject({ code });
  await network.stock();
  const since = bench.calls.length;
  // The ticket that was already out, and then a new one.
  await expectExact(client, model);
  await expectExact(client, model);
  expect([sharingsAt("c1-compute1", since).size, sharingsAt("c2-compute1", since).size]).toEqual([1, 2]);
});

test.for(["shows late", "is lost"])("a seed that %s in KV delays an answer, and costs no ticket", async (fate) => {
  const client = await published(network, "model", model, FIXED);
  await client.prepare();
  const seeds = await seedsOf("c1-compute1");
  const [{ name }] = (await seeds.list()).keys;
  const value = await seeds.get(name, "arrayBuffer");
  await seeds.delete(name);
  const waiting = Promise.withResolvers();
  const onProgress = ({ phase, reason }) => phase === "wait" && waiting.resolve(reason);
  const answered = expectExact({ infer: (input) => client.infer(input, { onProgress }) }, model);
  expect(await Promise.race([waiting.promise, answered])).toMatch(/c1-compute1 does not have its share/);
  await (fate === "is lost" ? network.stock() : seeds.put(name, value));
  await answered;
});
