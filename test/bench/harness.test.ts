import { request } from "node:http";
import { fileURLToPath } from "node:url";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { startWatched } from "../../bench/harness/watch.ts";
import { broken, worstOf } from "../../bench/harness/worst.ts";
import { Layers } from "../../bench/layers.ts";
import { benchModel } from "../../bench/models.ts";
import { stack } from "../../bench/shapes.ts";
import { callsIn, trace } from "../../bench/trace.ts";
import { bundleWorker, workerBundles } from "../../deploy/bundle.ts";
import { freshId } from "../../shared/base/names.ts";
import { MAX_TABLE_BYTES } from "../../shared/model/mask-blocks.ts";
import { CLOUD_FOR_OWNER } from "../../shared/roles/cloud/routes.ts";
import { pathOf } from "../../shared/wire/route.ts";
import { chain, square } from "../support/programs.ts";

/** Times depend on the machine, so those two limits are left to the benchmark. */
const untimed = (worst) => broken(worst).filter((name) => !name.endsWith("Ms"));

describe("the roles", () => {
  let network;
  beforeAll(async () => {
    network = await startWatched({ memory: true, clusters: 1, timeoutSeconds: 60 });
  });
  afterAll(() => network?.stop());

  test("hold every limit on a network that spans many chunks", async () => {
    const { seen, bytes } = await trace(network, benchModel(stack(3, 64, 32)));
    expect(bytes.stock["garbler>evaluator"]).toBeGreaterThan(6 * MAX_TABLE_BYTES);
    const worst = worstOf(Object.values(seen).flat());
    expect(untimed(worst), JSON.stringify(worst)).toEqual([]);
    // The harness saw the work: each gauge has moved.
    expect(Object.keys(worst).filter((name) => !(worst[name].value > 0))).toEqual([]);
    await network.owner.withdraw("bench");

    const onLine = callsIn(seen.online).filter(({ framed }) => framed);
    expect(new Set(onLine.map(({ name }) => name))).toEqual(new Set(["evaluate", "multiply"]));
    const chunks = callsIn(seen.stock).filter(({ name }) => name === "putTable");
    expect(callsIn(seen.online).filter(({ name }) => name === "evaluate")).toHaveLength(chunks.length);
  });

  test("refuse to publish a model that cannot fit", async () => {
    const model = { program: chain([square(512, 512, 64)]), weights: [] };
    await expect(network.owner.publish("wide", model)).rejects.toMatchObject({ code: "over-limit", role: "cloud" });
  });

  test("answer overload with Retry-After, which the client honours", async () => {
    // Uploads that have not arrived yet hold the cloud's budget, and then fill its queue.
    const url = network.url + pathOf(CLOUD_FOR_OWNER.putBias, { model: freshId(), stage: 0 });
    const headers = { authorization: `Bearer ${network.adminKey}`, "content-length": 2 ** 23 };
    const uploads = Array.from({ length: 80 }, () => request(url, { method: "PUT", headers, agent: false }));
    const abandon = () => uploads.map((upload) => upload.destroy());
    onTestFinished(abandon);
    await Promise.all(uploads.map((upload) => new Promise((sent) => upload.on("error", sent).write("x", sent))));

    const net = new Layers("overload", [256]);
    const model = benchModel(net.finish(net.dense(net.input, 256), 2));
    const waits = [];
    const onProgress = ({ phase, reason }) => phase === "wait" && waits.push(reason) && abandon();
    while (waits.length === 0) await network.owner.publish("patient", model, { stock: 0, onProgress });

    expect(waits[0]).toMatch(/no memory free/);
    expect((await network.owner.status()).models.map(({ name }) => name)).toContain("patient");
    const refused = callsIn(await network.observe()).find(({ name, status }) => name === "putWeights" && status >= 400);
    expect(refused).toMatchObject({ status: 503, retryAfter: "1" });
  });
});

test("the harness catches a Worker that breaks the limits", async () => {
  const greedy = await bundleWorker(fileURLToPath(new URL("greedy-worker.ts", import.meta.url)));
  const garbler = { ...greedy, "padding.js": new TextEncoder().encode(`//${"x".repeat(1e6)}`) };
  const network = await startWatched({ memory: true, clusters: 1, bundles: { ...(await workerBundles()), garbler } });
  onTestFinished(network.stop);
  expect((await fetch(network.roster.clusters[0].garbler.url)).status).toBe(200);

  const worst = worstOf((await network.observe()).filter(({ role }) => role === "garbler"));
  expect(untimed(worst)).toEqual(["memoryBytes", "depth", "rowBytes", "writesPerSecond"]);
  expect(worst).toMatchObject({ depth: { value: 17 }, subrequests: { value: 4 }, requestBytes: { value: 1e6 } });
  expect(worst.bundleBytes.value).toBeGreaterThan(1e6);
});
