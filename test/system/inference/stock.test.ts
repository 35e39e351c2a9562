import { afterAll, afterEach, beforeAll, expect, test, vi } from "vitest";
import { workerBundles } from "../../../deploy/bundle.ts";
import { startNetwork } from "../../../local/network.ts";
import { CLOUD_FOR_CLIENTS } from "../../../shared/roles/cloud/routes.ts";
import { decode, encode } from "../../../shared/wire/codec.ts";
import { answer } from "../../compiler/helpers.ts";
import { deepModel, expectExact, smallModel } from "../../support/models.ts";
import { clientOf, published, scratchFolder } from "../../support/rig.ts";

const state = scratchFolder();
let network: Awaited<ReturnType<typeof startNetwork>>;
beforeAll(async () => {
  network = await startNetwork({ state });
});
afterEach(async () => {
  for (const { name } of (await network.owner.status()).models) await network.owner.withdraw(name);
});
afterAll(() => network.stop());

const statusOf = async () => (await network.owner.status()).models[0];
const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 100 });

test("overlapping cron runs fill the stock to its target and no further", async () => {
  await network.owner.publish("model", smallModel(), { stock: 3 });
  await Promise.all([network.stock(), network.stock(), network.stock()]);
  expect((await statusOf()).slots).toEqual({ ready: 3, stocking: 0, issued: 0 });
  await (await clientOf(network, "model")).prepare({ count: 2 });
  await network.stock();
  expect((await statusOf()).slots).toEqual({ ready: 3, stocking: 0, issued: 2 });
});

test("an empty stock refills without the cron job, while the client waits and says so", async () => {
  const model = smallModel();
  await network.owner.publish("model", model, { stock: 0 });
  const [waits, retryAfters] = [[], []];
  const fetch = async (url, init) => {
    const response = await globalThis.fetch(url, init);
    if (!response.ok) retryAfters.push(response.headers.get("retry-after"));
    return response;
  };
  const client = await clientOf(network, "model", { fetch });
  await client.prepare({ onProgress: (progress) => progress.phase === "wait" && waits.push(progress.reason) });
  expect(waits[0]).toMatch(/out of stock/);
  expect(retryAfters[0]).toBe("1");
  await expectExact(client, model);
});

test("a new version leaves prepared tickets working, and withdrawing ends them", async () => {
  const [old, current] = [smallModel(1), smallModel(2)];
  const input = old.inputs[0].map((value) => value / 2);
  const client = await published(network, "model", old, { stock: 2 });
  await client.prepare({ count: 2 });
  await expectExact(await published(network, "model", current), current, input);
  expect(answer(old, input).output).not.toEqual(answer(current, input).output);
  await expectExact(client, old, input);

  await network.owner.withdraw("model");
  await network.stock();
  await expect(client.infer(input)).rejects.toMatchObject({ code: "already-used" });
  await expect(clientOf(network, "model")).rejects.toMatchObject({ code: "not-found" });
});

test("a cluster that stops answering is planned around, and taken back when it recovers", async () => {
  const model = deepModel();
  const client = await published(network, "model", model, { split: "fixed" });
  const clustersUsed = async () => (await expectExact(client, model)).clusters.map(({ name }) => name);
  expect(await clustersUsed()).toEqual(["c1", "c2"]);

  await network.halt("c1-evaluator");
  await network.stock();
  expect((await network.owner.status()).clusters[0].problem).toMatch(/c1-evaluator .* cannot be reached/);
  expect(await clustersUsed()).toEqual(["c2"]);

  await network.resume("c1-evaluator");
  await network.stock();
  expect(await clustersUsed()).toEqual(["c1", "c2"]);
  expect((await statusOf()).plan.version).toBe(3);
  await network.stock();
  for (const { speed } of (await network.owner.status()).clusters) expect(speed).toBeGreaterThan(0);
});

test("a slot that was left half made is finished, not started again", async () => {
  const model = deepModel();
  await network.owner.publish("model", model, { stock: 0, split: "fixed" });
  await network.stock();
  await network.halt("c2-evaluator");
  // A client's demand starts a slot without asking the clusters how they are.
  const stop = new AbortController();
  const client = await clientOf(network, "model");
  await client.prepare({ signal: stop.signal, onProgress: () => stop.abort() }).catch(() => undefined);
  await eventually(async () => expect((await statusOf()).problem).toMatch(/c2-evaluator/));
  expect((await statusOf()).slots).toMatchObject({ ready: 0, stocking: 1 });

  await network.resume("c2-evaluator");
  await network.stock();
  expect((await statusOf()).slots).toEqual({ ready: 1, stocking: 0, issued: 0 });
  await expectExact(client, model);
});

test("a cluster can join and leave, and a ticket finishes on the plan that it was made for", async () => {
  const model = deepModel();
  // Under a name of its own: a client that an earlier test left waiting would have the stock topped up at once.
  const client = await published(network, "moving", model, { split: "fixed" });
  const resize = async (clusters) => {
    await network.stop();
    network = await startNetwork({ state, clusters });
    await network.stock();
  };
  const legs = async () => (await expectExact(client, model)).clusters.length;
  await client.prepare();
  await resize(3);
  expect([await legs(), await legs()]).toEqual([2, 3]);
  await network.stock();
  await resize(1);
  expect(await legs()).toBe(1);
});

/** The status with which the cloud answers a second request on a slot, and whether a repeat gets the first's bytes. */
async function secondRequest(deployment) {
  const outcome = {};
  const fetch = async (url, init) => {
    const response = await globalThis.fetch(url, init);
    if (!url.includes("/stages/0/jobs/0")) return response;
    const first = Buffer.from(await response.clone().arrayBuffer());
    outcome.repeatable = first.equals(Buffer.from(await (await globalThis.fetch(url, init)).arrayBuffer()));
    outcome.sent = [url, init.headers, await decode(CLOUD_FOR_CLIENTS.multiply.body, init.body.slice(), "it")];
    return response;
  };
  const client = await published(deployment, "model", smallModel(), { stock: 2 }, { fetch });
  await client.prepare();
  const [url, headers, { slots }] = outcome.sent;
  await client.prepare();
  const { status } = await globalThis.fetch(url, {
    method: "POST",
    headers,
    body: await encode({ ...outcome.sent[2], slots }),
  });
  return { repeatable: outcome.repeatable, status };
}

test("the cloud refuses a second, different HE request on a slot", async () => {
  expect(await secondRequest(network)).toEqual({ repeatable: true, status: 409 });
});

test("without its record of use, the cloud would answer it", async () => {
  const bundles = await workerBundles();
  const script = Buffer.from(bundles.cloud["index.js"]).toString().replace("AND digest = ?", "AND ? IS NOT NULL");
  const cloud = { ...bundles.cloud, "index.js": Buffer.from(script) };
  const careless = await startNetwork({ clusters: 1, bundles: { ...bundles, cloud } });
  const outcome = await secondRequest(careless).finally(careless.stop);
  expect(outcome.status).toBe(200);
});
