import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import * as nodeSdk from "../../client/node.ts";
import { bundleWorker } from "../../deploy/bundle.ts";
import { startHost } from "../../local/host.ts";
import { startLocal } from "../../local/index.ts";
import { freePort, localUrl } from "../../local/layout.ts";
import { compileOnnx, connectAsOwner } from "../../owner/index.ts";
import { encodeInput } from "../../shared/model/encoding.ts";
import { buildBrowserSdk } from "../../web/build.ts";
import { answer, Net } from "../compiler/helpers.ts";
import { scratchFolder } from "../support/rig.ts";
import { launchChromium, noChromium, serveFolder } from "../web/chromium.ts";
import * as scenarios from "./scenarios.ts";

const here = (name) => fileURLToPath(new URL(name, import.meta.url));
const folder = scratchFolder();
const classes = ["low", "middle", "high"];
const net = new Net();
const onnx = net.finish(net.dense(net.node("Relu", [net.dense(net.input(["batch", 5]), 5, 6)]), 6, 3));
const calibration = net.random.samples(24, 5);
const model = compileOnnx(onnx, { calibration });
const inputs = calibration.slice(0, 2).map((sample) => [...sample]);
let local;
let options;

beforeAll(async () => {
  local = await startLocal({ clusters: 1 });
  options = { url: local.url, apiKey: local.apiKey, model: "tiny" };
  const owner = connectAsOwner({ url: local.url, adminKey: local.adminKey });
  await owner.publish("tiny", model, { stock: 4, presentation: { classes } });
});
afterAll(() => local?.stop());

/** `run` gives what a scenario gives in one runtime. */
function behavesAlike(run) {
  beforeAll(async () => {
    await local.stock();
    // A new version, since the cloud makes a slot for one that a client has waited for.
    await local.owner.publish("unstocked", model, { stock: 0 });
  });

  test("gives the simulator's bits, and tells its progress", async () => {
    const { events, sent, ...result } = await run("oneAnswer");
    const expected = answer(model, inputs[0]);
    expect(result).toMatchObject({ ...expected, name: classes[expected.label], tickets: [1, 0] });
    expect(result).toMatchObject({ names: ["tiny", "unstocked"], info: { inputShape: [5], outputShape: [3] } });
    const plain = encodeInput(model.program.input, inputs[0]);
    expect(sent.map((word, k) => word === plain[k])).toEqual(Array(5).fill(false));
    const { total } = events[0];
    expect(events).toEqual([
      ...Array.from({ length: total }, (_, k) => ({ phase: "prepare", done: k + 1, total })),
      { phase: "online", done: 0, total: 1 },
      { phase: "online", done: 1, total: 1 },
    ]);
  });

  test("fails with typed errors", async () => {
    expect(await run("refusals")).toMatchObject({
      key: { code: "unauthenticated", role: "cloud" },
      model: { code: "not-found", message: expect.stringContaining("it has tiny, unstocked") },
      url: { code: "bad-usage" },
      network: { code: "unreachable", role: "cloud" },
      length: { code: "bad-input", message: expect.stringContaining("has 4 values") },
      range: { code: "bad-input", message: expect.stringContaining("outside the range") },
      kind: { code: "bad-input", message: expect.stringContaining('needs "input_0", but the keys are "data"') },
      stream: { code: "bad-usage" },
    });
  });

  test("aborts with the signal's reason, and spends a ticket only once an input may have left", async () => {
    expect(await run("aborts")).toEqual(["before", "before", 1, "during", 0, "wait"]);
  });

  test("keeps a stream in order when replies overtake each other", async () => {
    expect(await run("stream")).toEqual(inputs.map((input) => answer(model, input).output));
  });
}

describe("in Node", () => {
  behavesAlike((name) => Reflect.get(scenarios, name)(nodeSdk, options, inputs));

  test("publishing refuses names that do not fit the model", async () => {
    const publishing = local.owner.publish("other", model, { presentation: { classes: ["one", "two"] } });
    await expect(publishing).rejects.toThrow("names 2 classes, but the model has 3");
  });

  test("a local deployment shows no test bench", () => {
    expect(Object.keys(local).sort()).toEqual(["adminKey", "apiKey", "owner", "roster", "stock", "stop", "url"]);
  });
});

describe("in a Worker", () => {
  let host;
  let port;
  beforeAll(async () => {
    port = await freePort();
    const bundle = await bundleWorker(here("worker.ts"));
    host = await startHost([{ id: "user", role: "compute", port, bundle, variables: {} }]);
  });
  afterAll(() => host?.dispose());

  behavesAlike(async (name) => {
    const response = await fetch(localUrl(port), { method: "POST", body: JSON.stringify([name, options, inputs]) });
    return response.ok ? response.json() : response.text();
  });
});

describe.skipIf(noChromium)("in Chromium", () => {
  let browser;
  let site;
  let tabs;
  beforeAll(async () => {
    await buildBrowserSdk(folder);
    await build({ entryPoints: [here("scenarios.ts")], outdir: folder, format: "esm" });
    const imports = 'import * as sdk from "./browser.js"; import * as scenarios from "./scenarios.js";';
    const script = `${imports} Object.assign(globalThis, { sdk, scenarios });`;
    writeFileSync(join(folder, "index.html"), `<script type="module">${script}</script>`);
    [browser, site] = await Promise.all([launchChromium(), serveFolder(folder)]);
    const context = await browser.newContext();
    // Neither SEAL nor a signature is then to be had on the main thread.
    await context.addInitScript("delete globalThis.WebAssembly; delete Crypto.prototype.subtle;");
    tabs = [await context.newPage(), await context.newPage()];
    for (const tab of tabs) await tab.goto(site.url);
  });
  afterAll(async () => {
    site?.stop();
    await browser?.close();
  });

  behavesAlike((name) => tabs[0].evaluate(`scenarios.${name}(sdk, ...${JSON.stringify([options, inputs])})`));

  test("of tabs that remove the same entries from a wallet, exactly one gets each", async () => {
    const names = Array.from({ length: 30 }, (_, k) => `entry-${k}`);
    await tabs[0].evaluate(async (names) => {
      for (const name of names) await sdk.indexedDbWallet("race").write(name, Uint8Array.of(7));
    }, names);
    const read = (name) => sdk.indexedDbWallet("race").read(name);
    expect(await tabs[1].evaluate(read, names[0])).toEqual(Uint8Array.of(7));
    const remove = (names) => Promise.all(names.map((name) => sdk.indexedDbWallet("race").remove(name)));
    const claims = await Promise.all([...tabs, ...tabs].map((tab) => tab.evaluate(remove, names)));
    expect(names.map((_, k) => claims.filter((got) => got[k]).length)).toEqual(names.map(() => 1));
    expect(await tabs[1].evaluate(() => sdk.indexedDbWallet("race").names())).toEqual([]);
  });

  test("a ticket from one tab answers in another, for an input in a framework's proxy", async () => {
    await local.stock();
    await tabs[0].evaluate(async (options) => {
      await (await sdk.connect({ ...options, wallet: sdk.indexedDbWallet() })).prepare();
    }, options);
    const spend = async ([options, input]) => {
      const model = await sdk.connect({ ...options, wallet: sdk.indexedDbWallet() });
      return [await model.tickets(), (await model.infer(new Proxy(input, {}))).output, await model.tickets()];
    };
    expect(await tabs[1].evaluate(spend, [options, inputs[1]])).toEqual([1, answer(model, inputs[1]).output, 0]);
  });

  test("a table goes through the thread in one batch", async () => {
    const table = async ([options, inputs]) => {
      const model = await sdk.connect(options);
      const results = await Array.fromAsync(model.inferAll(Array(32).fill(inputs).flat()));
      return [results.map(({ output }) => output), new Set(results.map(({ ms }) => ms.online)).size];
    };
    const outputs = inputs.map((input) => answer(model, input).output);
    expect(await tabs[0].evaluate(table, [options, inputs])).toEqual([Array(32).fill(outputs).flat(), 1]);
  });

  test("a site that lacks the thread's script is told what to serve", async () => {
    await tabs[1].route("**/browser-thread.js", (route) => route.fulfill({ status: 404 }));
    await tabs[1].reload();
    await expect(tabs[1].evaluate((options) => sdk.connect(options), options)).rejects.toThrow(
      "browser-thread.js did not start; serve it and seal.wasm beside",
    );
  });
});
