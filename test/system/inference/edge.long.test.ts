// A deployment's life with edge masks. Nothing fires the cron job unless a test says so.
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { listModels } from "../../../client/index.ts";
import { startGateway } from "../../../gateway/gateway.ts";
import { startNetwork } from "../../../local/network.ts";
import { sleep } from "../../../shared/base/concurrency.ts";
import { encodeInput } from "../../../shared/model/encoding.ts";
import { ENGINE_NAMES } from "../../../shared/model/settings.ts";
import { clusterMark } from "../../../shared/wire/seal.ts";
import { freshSecret, openSigner } from "../../../shared/wire/signing.ts";
import { answer } from "../../compiler/helpers.ts";
import { countingFetch, rawClient } from "../../support/edge.ts";
import { corpusModel, deepModel, expectExact, smallModel } from "../../support/models.ts";
import { hasReference } from "../../support/outside.ts";
import { cli, clientOf, published, scratchFolder } from "../../support/rig.ts";

const [model, other] = [smallModel(1), smallModel(2)];
const words = encodeInput(model.program.input, model.inputs[0]);
const EDGE = { masks: "edge", split: "fixed" };
const state = scratchFolder();
const refusal = (promise) =>
  promise.then(
    () => "answered",
    (error) => error.code,
  );

describe("with two clusters", () => {
  let network;
  const start = (settings, options) => published(network, "model", model, { ...EDGE, ...settings }, options);
  const slots = async () => (await network.owner.status()).models[0].slots;
  const usedBy = async (name) => (await network.owner.status()).clients.find((each) => each.name === name).usedToday;
  const eventually = (read) => expect.poll(read, { timeout: 30_000, interval: 100 });

  beforeAll(async () => {
    network = await startNetwork({ clusters: 2, state, apart: true });
  });
  afterEach(async () => {
    for (const name of await listModels(network)) await network.owner.withdraw(name);
  });
  afterAll(() => network?.stop());

  test("stock follows demand: it is replaced, and with none it is made for whoever waits", async () => {
    await expectExact(await start({ stock: 2, pairs: 3 }), model);
    await eventually(slots).toEqual({ ready: 2, stocking: 0, issued: 1 });

    await network.owner.publish("model", model, { ...EDGE, stock: 0 });
    const [inputs, waits] = [model.inputs.slice(0, 5), []];
    const onProgress = ({ phase, reason }) => phase === "wait" && waits.push(reason);
    const results = await Array.fromAsync((await clientOf(network, "model")).inferAll(inputs, { onProgress }));
    expect(results.map(({ output }) => output)).toEqual(inputs.map((input) => answer(model, input).output));
    expect(waits).toContain("model is out of stock, and more is being made");
  });

  test("the cloud has no part in a request", async () => {
    const client = await start({ stock: 3, pairs: 2 });
    await network.halt("cloud");
    for (const input of model.inputs.slice(0, 3)) await expectExact(client, model, input);
    await network.resume("cloud");
    await network.stock();
    expect(await slots()).toEqual({ ready: 3, stocking: 0, issued: 3 });
  });

  test("a quota is kept exactly, over new connections, a restart, and tickets of another model", async () => {
    const apiKey = await network.owner.issueKey("thrifty", 5);
    await start({ stock: 2 });
    for (let k = 0; k < 2; k++) await expectExact(await clientOf(network, "model", { apiKey }), model);
    await expectExact(await published(network, "tickets", other, {}, { apiKey }), other);
    await network.halt("c1-garbler").then(() => network.resume("c1-garbler"));
    const client = await clientOf(network, "model", { apiKey });
    const outcomes = await Promise.all(model.inputs.slice(0, 4).map((input) => refusal(client.infer(input))));
    expect(outcomes.sort()).toEqual(["answered", "answered", "quota-exceeded", "quota-exceeded"]);
    await eventually(() => usedBy("thrifty")).toBe(5);
    await network.owner.setQuota("thrifty", 6);
    await expectExact(client, model);
  });

  test("an unused budget returns to the quota, and a revoked key stops, when the pass expires", async () => {
    const [idle, gone] = [await network.owner.issueKey("idle", 1), await network.owner.issueKey("gone", 9)];
    await network.owner.publish("model", model, { ...EDGE, stock: 0, lifetime: 6 });
    const tickets = await published(network, "tickets", other, {}, { apiKey: idle });
    const [raw, client] = [
      await rawClient({ ...network, apiKey: idle }, "model"),
      await clientOf(network, "model", { apiKey: gone }),
    ];
    await network.owner.revokeKey("gone");
    expect(await refusal(tickets.prepare())).toBe("quota-exceeded");
    await sleep(6000);
    expect((await raw.send(words)).problem.title).toBe("expired");
    expect(await refusal(client.infer(model.inputs[0]))).toBe("unauthenticated");
    await network.stock();
    await expectExact(tickets, other);
  });

  test("a malformed seal counts against the quota, and an input of the wrong length does not", async () => {
    const apiKey = await network.owner.issueKey("careless", 10);
    await start();
    const { send } = await rawClient({ ...network, apiKey }, "model");
    expect((await send(words.subarray(1))).problem.detail).toContain("has length 3, not 4");
    const spoilt = ({ masked, seal }) => ({ masked, seal: { ...seal, seeds: [seal.seeds[0].toReversed()] } });
    expect((await send(words, spoilt)).problem).toMatchObject({ title: "malformed", role: "c1-evaluator" });
    await eventually(() => usedBy("careless")).toBe(1);
  });

  test("a connection follows a new version, and ends with the model or with its kind", async () => {
    const client = await start();
    const version = await network.owner.publish("model", other, { ...EDGE, stock: 1 });
    await network.stock();
    const input = model.inputs[0].map(() => 0);
    expect((await expectExact(client, other, input)).version).toBe(version);
    await network.owner.publish("model", other, { stock: 0 });
    await network.stock();
    await expect(client.infer(input)).rejects.toThrow("takes tickets, not passes; connect again");

    const next = await start();
    await network.owner.withdraw("model");
    await network.stock();
    expect(await refusal(next.infer(input))).toBe("not-found");
  });

  test("a version with a narrower range gets the same calls for an input outside it", async () => {
    const { fetch, exchanges } = countingFetch();
    const client = await start({}, { fetch });
    const narrow = { ...model, program: { ...model.program, input: { ...model.program.input, min: 0, max: 1e-3 } } };
    await network.owner.publish("model", narrow, { ...EDGE, stock: 2 });
    await network.stock();
    await client.infer([0, 0, 0, 0]);
    const calls = async (input) => [await refusal(client.infer(input)), exchanges.splice(0).map(({ url }) => url)];
    await network.stock();
    exchanges.length = 0;
    const [inside, outside] = [await calls([0, 0, 0, 0]), await calls([0.1, 0, 0, 0])];
    expect([inside[0], outside[0], outside[1]]).toEqual(["answered", "bad-input", inside[1]]);
  });

  test("a pinned roster decides whose key the seed is sealed to, and which clusters may run the model", async () => {
    const { roster } = network;
    const [first, second] = roster.clusters;
    await expectExact(await start({ stock: 2 }, { roster }), model);
    const pinning = (...clusters) => clientOf(network, "model", { roster: { ...roster, clusters } });
    const keys = [(await openSigner(freshSecret())).publicKey];
    const elsewhere = { ...second.evaluator, url: "https://elsewhere.invalid" };
    expect(await refusal(pinning({ ...first, evaluator: { ...first.evaluator, keys } }, second))).toBe(
      "roster-mismatch",
    );
    expect(await refusal(pinning(second))).toBe("roster-mismatch");
    for (const clusters of [[first], [first, { ...second, evaluator: elsewhere }]]) {
      expect(await refusal((await pinning(...clusters)).infer(model.inputs[0]))).toBe("roster-mismatch");
    }
    // An endpoint cannot widen the list: the seal is bound to it.
    const { send } = await rawClient(network, "model", { roster: { ...roster, clusters: [first] } });
    const widened = ({ masked, seal }) => ({ masked, seal: { ...seal, accepted: roster.clusters.map(clusterMark) } });
    expect((await send(words, widened)).problem).toMatchObject({ title: "malformed", role: "c1-evaluator" });
  });

  test("a dead cluster costs one request, and a dead endpoint is left once the cron job has seen it", async () => {
    const client = await start({ stock: 2, showCosts: true });
    const namesOf = ({ clusters }) => clusters.map(({ name }) => name);
    await network.halt("c2-evaluator");
    await expect(client.infer(model.inputs[0])).rejects.toMatchObject({ code: "unreachable", role: "c2-evaluator" });
    await eventually(async () => (await network.owner.status()).clusters[1].problem).toContain("c2-evaluator");
    expect(namesOf(await expectExact(client, model))).toEqual(["c1"]);

    await network.resume("c2-evaluator");
    await network.halt("c1-garbler");
    await network.tick();
    expect(namesOf(await expectExact(client, model))).toEqual(["c2"]);
    await network.resume("c1-garbler");
    await network.stock();
  });

  test("Paillier works too", async () => {
    await expectExact(await start({ he: "paillier" }), model);
  });

  test("the gateway and the commands serve such a model", async () => {
    await start();
    const client = { url: network.url, apiKey: network.apiKey };
    const options = { client, models: [], host: "127.0.0.1", port: 0, tickets: 2, maxBatch: 4, origins: [] };
    const gateway = await startGateway({ ...options, onNote: expect.fail });
    try {
      expect((await fetch(`${gateway.url}/v2/models/model/ready`)).status).toBe(200);
      const inputs = [{ name: "input", datatype: "FP64", shape: [1, 4], data: Array.from(model.inputs[0]) }];
      const request = {
        method: "POST",
        headers: { "content-type": "application/json" },
        body: JSON.stringify({ inputs }),
      };
      const { outputs } = await (await fetch(`${gateway.url}/v2/models/model/infer`, request)).json();
      expect(outputs[0].data.map(Math.fround)).toEqual(answer(model, model.inputs[0]).output.map(Math.fround));
    } finally {
      await gateway.stop();
    }
    const env = {
      PRIVATEMDI_URL: network.url,
      PRIVATEMDI_API_KEY: network.apiKey,
      PRIVATEMDI_WALLET: `${state}/wallet`,
    };
    expect(await cli(["prepare", "model"], { env })).toMatchObject({
      status: 0,
      stdout: expect.stringContaining("nothing to prepare"),
    });
    const { rows } = await cli(["infer", "model", "-", "--json"], {
      env,
      input: JSON.stringify(Array.from(model.inputs[0])),
    });
    expect(rows()).toMatchObject([{ output: answer(model, model.inputs[0]).output, ms: { prepare: 0 } }]);
  });
});

describe.each([
  { clusters: 1, colluding: 1 },
  { clusters: 6, colluding: 3 },
])("with P = $clusters and T = $colluding", (size) => {
  let network;
  beforeAll(async () => {
    network = await startNetwork(size);
  });
  afterAll(() => network?.stop());

  test.each(ENGINE_NAMES)("the %s engine gives the simulator's bits", async (engine) => {
    const settings = { engine, masks: "edge", split: "fixed", showCosts: true };
    const deep = deepModel();
    const { clusters } = await expectExact(await published(network, "model", deep, settings), deep);
    expect(clusters.length).toBeGreaterThan(size.clusters / 2);
    if (!hasReference || size.clusters > 1) return;
    const lenet = corpusModel("mnist-lenet5");
    await expectExact(await published(network, "model", lenet, settings), lenet);
  });
});

test("`run --masks edge` agrees with `simulate`, and counts the encryption as stock", async () => {
  const [run, simulate] = await Promise.all([
    cli(["run", "--example", "--masks", "edge", "--json"]),
    cli(["simulate", "--example", "--json"]),
  ]);
  const [{ output, ms, bytes }] = run.rows();
  expect([output, ms.prepare, bytes.prepare]).toEqual([simulate.rows()[0].output, 0, {}]);
  expect(bytes.stock["evaluator>cloud"]).toBeGreaterThan(1e6);
});
