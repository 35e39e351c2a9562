// Tables in batches, on real roles: through the SDK, the gateway and the commands.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, describe, expect, onTestFinished, test } from "vitest";
import { memoryWallet } from "../../../client/wallet.ts";
import { startGateway } from "../../../gateway/gateway.ts";
import { startNetwork } from "../../../local/network.ts";
import { answer, seeded } from "../../compiler/helpers.ts";
import { smallModel } from "../../support/models.ts";
import { cli, clientOf, scratchFolder, tinyModel } from "../../support/rig.ts";

const folder = scratchFolder();
const model = smallModel();
const network = await startNetwork();
const { owner } = network;
afterAll(network.stop);

const tableOf = (count) =>
  seeded(count)
    .samples(count, 4)
    .map((row) => Array.from(row, (value) => value / 2));
const exact = (rows, of = model) => rows.map((row) => answer(of, row));
const usedBy = async (name) => (await owner.status()).clients.find((client) => client.name === name).usedToday;

/** A client with a key of its own, and the number of its online requests that were answered. */
async function counted(name, quota, options = {}) {
  const seen = { requests: 0 };
  const fetch = async (url, init) => {
    const response = await (options.fetch ?? globalThis.fetch)(url, init);
    if (response.ok && url.endsWith("/infer")) seen.requests++;
    return response;
  };
  return [await clientOf(network, name, { apiKey: await owner.issueKey(name, quota), fetch }), seen];
}

async function untilError(stream) {
  const results = [];
  try {
    for await (const result of stream) results.push(result);
  } catch (error) {
    return { results, error };
  }
}

describe.each([
  ["shares", "client"],
  ["garbled", "edge"],
])("on %s with %s masks", (engine, masks) => {
  let names = 0;
  async function opened(quota, settings = {}, compiled = model) {
    const name = `${engine}-${++names}`;
    await owner.publish(name, compiled, { engine, masks, stock: 0, ...settings });
    return [...(await counted(name, quota)), name];
  }

  test("a network with pools and skips gives each row its own answer, and equal rows different masks", async () => {
    const residual = tinyModel("residual");
    const rows = Array.from({ length: 32 }, (_, k) => residual.inputs[k % 5]);
    const [client, seen] = await opened(100, {}, residual);
    const results = await Array.fromAsync(client.inferAll(rows));
    expect(results).toMatchObject(exact(rows, residual));
    expect(seen.requests).toBe(2);
    const words = results.flatMap(({ sent }) => [...sent]);
    expect(new Set(words).size).toBeGreaterThan(words.length - 3);
  });

  test("a quota that ends within a table is used to the last row, and no further", async () => {
    const [rows, [client, seen, name]] = [tableOf(100), await opened(81)];
    const { results, error } = await untilError(client.inferAll(rows, { ahead: 0 }));
    expect(error.code).toBe("quota-exceeded");
    expect(results.slice(0, 80)).toMatchObject(exact(rows.slice(0, 80)));
    await network.stock();
    expect(await usedBy(name)).toBe(81);
    expect(seen.requests).toBeLessThanOrEqual(3);
  });

  test("a refused row ends the table, after the rows before it", async () => {
    const rows = tableOf(65).with(64, [9, 0, 0, 0]);
    const [client] = await opened(100);
    const { results, error } = await untilError(client.inferAll(rows));
    expect(error.code).toBe("bad-input");
    expect(results).toMatchObject(exact(rows.slice(0, 64)));
  });

  test("a row that only a later version refuses is sent like any other", async () => {
    const rows = tableOf(32).map((row, k) => (k === 3 ? [-0.4, 0, 0, 0] : row.map(Math.abs)));
    const [client, seen, name] = await opened(100);
    const input = { ...model.program.input, min: 0, run: undefined };
    await owner.publish(name, { ...model, program: { ...model.program, input } }, { engine, masks, stock: 0 });
    const { results, error } = await untilError(client.inferAll(rows));
    expect([results.length, error.message, seen.requests]).toEqual([3, expect.stringContaining("was spent"), 2]);
  });
});

test("a batch that the cloud refuses is cut into narrower ones", async () => {
  await owner.publish("changing", model, { stock: 0, engine: "shares" });
  let isFirst = true;
  const fetch = async (url, init) => {
    if (url.endsWith("/tickets") && JSON.parse(Buffer.from(init.body)).rows && isFirst) {
      isFirst = false;
      await owner.publish("changing", model, { stock: 4, maxRows: 16, engine: "shares" });
    }
    return globalThis.fetch(url, init);
  };
  const [client, seen] = await counted("changing", 100, { fetch });
  expect(await Array.fromAsync(client.inferAll(tableOf(64)))).toMatchObject(exact(tableOf(64)));
  expect([seen.requests, await usedBy("changing")]).toEqual([4, 64]);
});

test("where a pass has set half the quota aside, no row is paid for and then dropped", async () => {
  await owner.publish("passes", model, { stock: 0, masks: "edge", engine: "shares" });
  await owner.publish("halved", model, { stock: 0, engine: "shares" });
  const apiKey = await owner.issueKey("halved", 96);
  await clientOf(network, "passes", { apiKey });
  const { results, error } = await untilError((await clientOf(network, "halved", { apiKey })).inferAll(tableOf(100)));
  expect([results.length, error.code, await usedBy("halved")]).toEqual([48, "quota-exceeded", 48]);
});

test("the gateway answers a batch from one slot, and the metrics count its rows", async () => {
  await owner.publish("served", model, { stock: 0 });
  const client = { url: network.url, apiKey: await owner.issueKey("gateway", 64), wallet: memoryWallet() };
  const settings = { models: ["served"], host: "127.0.0.1", port: 0, tickets: 0, maxBatch: 256, origins: [] };
  const gateway = await startGateway({ ...settings, client, onNote() {} });
  onTestFinished(gateway.stop);
  const [url, rows] = [`${gateway.url}/v2/models/served`, tableOf(64)];
  const [{ name }] = (await (await fetch(url)).json()).inputs;
  const body = JSON.stringify({ inputs: [{ name, datatype: "FP64", shape: [64, 4], data: rows.flat() }] });
  const reply = await fetch(`${url}/infer`, { method: "POST", headers: { "content-type": "application/json" }, body });
  const { outputs } = await reply.json();
  expect(outputs[0].data.map(Math.fround)).toEqual(exact(rows).flatMap(({ output }) => output.map(Math.fround)));
  const counts = async () => {
    await network.tick();
    const metrics = await fetch(`${network.url}/metrics`, { headers: { authorization: `Bearer ${network.adminKey}` } });
    return (await metrics.text()).match(/_count\{model="served"\} (\d+)/)?.[1];
  };
  await expect.poll(counts, { timeout: 10_000, interval: 300 }).toBe("64");
});

test("withdrawing leaves none of the versions for batches, nor their weights", async () => {
  for (const { name } of (await owner.status()).models) await owner.withdraw(name);
  await network.stock();
  await network.stock();
  const bucket = await (await network.hostOf("cloud")).getR2Bucket("MODELS", "cloud");
  expect((await bucket.list({ prefix: "versions/" })).objects).toEqual([]);
});

test("run prints for a table what simulate does, with marks and refused rows", async () => {
  const rows = tableOf(70).with(5, [9, 0, 0, 0]);
  const files = { "m.onnx": model.bytes, "rows.csv": rows.join("\n"), "few.csv": tableOf(3).join("\n") };
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  const flags = "m.onnx rows.csv --calibration few.csv --input-range=-1,1 --report-clipping --keep-going --json";
  const [ran, simulated] = await Promise.all(
    ["run", "simulate"].map((name) => cli([name, ...flags.split(" ")], { cwd: folder })),
  );
  expect([ran.status, simulated.status], ran.stderr).toEqual([2, 2]);
  expect(ran.rows().map(({ ms, bytes, ...row }) => row)).toEqual(simulated.rows());
  expect(simulated.rows().filter(({ error }) => error)).toHaveLength(1);
  const [first] = ran.rows();
  expect(Math.min(first.ms.stock, first.ms.prepare, first.ms.online)).toBeGreaterThan(0);
  expect(first.bytes.prepare["client>cloud"]).toBeLessThan(ran.rows().at(-1).bytes.prepare["client>cloud"] / 8);
});
