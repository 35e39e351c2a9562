// The gateway in front of real roles: once as the command, and otherwise in this process.
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { promisify } from "node:util";
import { Ajv } from "ajv";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { openTrial } from "../../cli/trial.ts";
import { memoryWallet } from "../../client/wallet.ts";
import { MAX_REQUEST_BYTES } from "../../gateway/app.ts";
import { startGateway } from "../../gateway/gateway.ts";
import { checkAccess } from "../../gateway/guard.ts";
import { startNetwork } from "../../local/network.ts";
import { answer, compiled, Net } from "../compiler/helpers.ts";
import { CLI, scratchFolder } from "../support/rig.ts";
import { kserveClient, tritonClient } from "./clients.ts";

const ROOT = join(import.meta.dirname, "../..");
const INFER = "/v2/models/tiny/infer";
const KEY = "a-key-of-some-length";
const PAGE = "https://app.example.com";
const PATIENT = { timeout: 100_000 };
const CLASSES = ["a", "b", "c"];

const net = new Net();
const inputs = net.random.samples(16, 4).map((sample) => [...sample]);
const tiny = compiled(
  net.finish(net.dense(net.node("Relu", [net.dense(net.input(["batch", 4]), 4, 5)]), 5, 3)),
  inputs,
);
const batchOf = (rows) => ({ inputs: [{ name: "x", datatype: "FP64", shape: [rows.length, 4], data: rows }] });

const scratch = scratchFolder();
const wallet = memoryWallet();
const network = await startNetwork({ clusters: 1 });
afterAll(network.stop);
let spent = 0;

function counting(url, init) {
  if (url.endsWith("/infer")) spent++;
  return fetch(url, init);
}

const start = (options = {}, client = {}) =>
  startGateway({
    ...{ models: ["tiny"], host: "127.0.0.1", port: 0, tickets: 0, maxBatch: 4, origins: [PAGE], onNote() {} },
    client: { url: network.url, apiKey: network.apiKey, wallet, fetch: counting, ...client },
    ...options,
  });

async function another(options, client) {
  const started = await start(options, client);
  onTestFinished(started.stop);
  return started;
}

/** Not by fetch, which sets Host itself. */
async function call(path, { body, headers, method = body ? "POST" : "GET", to = gateway } = {}) {
  const sent = request(to.url + path, { method, headers, agent: false });
  const [response] = await once(sent.end(typeof body === "string" ? body : JSON.stringify(body)), "response");
  const reply = await text(response);
  return { status: response.statusCode, headers: response.headers, body: reply && JSON.parse(reply) };
}

const ticketsHeld = async () => (await wallet.names()).filter((name) => name.startsWith("ticket"));

await network.owner.publish("tiny", tiny, { stock: 6, presentation: { classes: CLASSES } });
const gateway = await start({ tickets: 1 });
afterAll(gateway.stop);
beforeAll(async () => {
  await network.stock();
  await vi.waitUntil(async () => (await call("/v2/health/ready")).body.ready, PATIENT);
});

test("gives health and metadata", async () => {
  expect(await call("/v2/health/live")).toMatchObject({ status: 200, body: { live: true } });
  expect((await call("/v2/")).body).toMatchObject({
    name: "privatemdi",
    extensions: ["binary_tensor_data", "model_configuration"],
  });
  for (const path of ["/v2/models/tiny", "/v2/models/tiny/versions/1"]) {
    expect(await call(`${path}/ready`)).toMatchObject({ status: 200, body: { name: "tiny", ready: true } });
    expect((await call(path)).body).toMatchObject({
      inputs: [{ name: "input", datatype: "FP32", shape: [-1, 4] }],
      outputs: [{ name: "output", shape: [-1, 3] }, { name: "label" }, { name: "class" }],
    });
  }
});

describe("spends no ticket on", () => {
  const body = batchOf([inputs[0]]);
  test.for([
    ["a batch with one bad sample", INFER, { body: batchOf([inputs[0], [0, 0, 0, 1e6]]) }, 400, "sample 1: value 3"],
    ["too large a batch", INFER, { body: batchOf(inputs) }, 413, "--max-batch"],
    ["a body that is not JSON", INFER, { body: "{" }, 400, "not JSON"],
    ["a picture that cannot be read", INFER, { body: "GIF89a" }, 400, "PNG or JPEG"],
    ["a compressed body", INFER, { body, headers: { "content-encoding": "gzip" } }, 400, "compressed"],
    ["too large a body", INFER, { body, headers: { "content-length": MAX_REQUEST_BYTES + 1 } }, 413, "bytes"],
    ["an unknown model", "/v2/models/other/infer", { body }, 404, "serves tiny"],
    ["an unknown version", "/v2/models/tiny/versions/2/infer", { body }, 404, "only version 1"],
    ["a GET", INFER, {}, 404, "POST"],
    ["another site's page", INFER, { body, headers: { origin: "https://example.com" } }, 403, "--allow-origin"],
    ["a page on another local port", INFER, { body, headers: { origin: "http://127.0.0.1:1" } }, 403, "may not"],
    ["a sandboxed page", INFER, { body, headers: { origin: "null" } }, 403, "may not"],
    ["a page without Origin", INFER, { body, headers: { "sec-fetch-site": "cross-site" } }, 403, "may not"],
    ["a rebound name", INFER, { body, headers: { host: "example.com:8000" } }, 403, "localhost"],
    ["a name that starts like ours", INFER, { body, headers: { host: "127.0.0.1.example.com" } }, 403, "localhost"],
  ])("%s", async ([, path, options, status, why]) => {
    const before = [spent, await ticketsHeld()];
    expect(await call(path, options)).toMatchObject({ status, body: { error: expect.stringContaining(why) } });
    expect([spent, await ticketsHeld()]).toEqual(before);
  });

  test("too large a body that declares no length", async () => {
    const sent = request(gateway.url + INFER, { method: "POST", agent: false }).on("error", () => undefined);
    sent.write(Buffer.alloc(MAX_REQUEST_BYTES + 1, " "));
    const [response] = await once(sent, "response");
    sent.destroy();
    expect(response.statusCode).toBe(413);
  });
});

test("answers a batch as the simulator does, a ticket for each sample, and gets ready again", async () => {
  const [rows, before] = [inputs.slice(0, 3), spent];
  const expected = rows.map((row) => answer(tiny, row));
  const { body } = await call(INFER, { body: { id: "42", ...batchOf(rows) }, headers: { host: "localhost:8000" } });
  expect(body).toMatchObject({ id: "42", model_name: "tiny" });
  expect(body.outputs).toEqual([
    { name: "output", datatype: "FP32", shape: [3, 3], data: expected.flatMap(({ output }) => output) },
    { name: "label", datatype: "INT64", shape: [3], data: expected.map(({ label }) => label) },
    { name: "class", datatype: "BYTES", shape: [3], data: expected.map(({ label }) => CLASSES[label]) },
  ]);
  expect(spent - before).toBe(3);
  await expect.poll(async () => (await call("/v2/models/tiny/ready")).status, PATIENT).toBe(200);
});

test("answers binary tensors in binary, to a page that is allowed", async () => {
  const input = { name: "x", datatype: "FP32", shape: [1, 4], parameters: { binary_data_size: 16 } };
  const json = JSON.stringify({ inputs: [input], parameters: { binary_data_output: true } });
  const headers = { "Inference-Header-Content-Length": json.length, origin: PAGE };
  const body = new Blob([json, Float32Array.from(inputs[4])]);
  const response = await fetch(gateway.url + INFER, { method: "POST", headers, body });
  expect(response.headers.get("access-control-allow-origin")).toBe(PAGE);
  const cut = Number(response.headers.get("inference-header-content-length"));
  const scores = new Float32Array((await response.arrayBuffer()).slice(cut, cut + 12));
  expect(scores).toEqual(Float32Array.from(answer(tiny, inputs[4]).output));
  const preflight = await call(INFER, { method: "OPTIONS", headers: { origin: "https://example.com" } });
  expect(preflight.headers["access-control-allow-origin"]).toBeUndefined();
});

test("answers Triton's and KServe's clients", async () => {
  const [triton, kserve] = [tritonClient(gateway.url), kserveClient(gateway.url)];
  await expect.poll(triton.isServerReady, PATIENT).toBe(true);
  const probes = [triton.isModelReady, kserve.isModelReady, kserve.isServerLive, kserve.isServerReady];
  for (const probe of probes) expect(await probe("tiny")).toBe(true);
  expect(await triton.getModelRepositoryIndex()).toEqual([{ name: "tiny", version: "1", state: "READY", reason: "" }]);
  const config = await triton.getModelConfig("tiny");
  expect(config).toMatchObject({ name: "tiny", max_batch_size: 4, input: [{ data_type: "TYPE_FP32", dims: [4] }] });
  expect(config.output).toEqual([
    { name: "output", data_type: "TYPE_FP32", dims: [3] },
    { name: "label", data_type: "TYPE_INT64", dims: [] },
    { name: "class", data_type: "TYPE_STRING", dims: [] },
  ]);
  expect(await triton.getModelConfig("tiny", "1")).toEqual(config);
  await expect(triton.getModelConfig("other")).rejects.toThrow("[404] there is no model");

  const { output, label } = answer(tiny, inputs[5]);
  const expected = { output: Float32Array.from(output), label: [label], class: [CLASSES[label]] };
  expect(await triton.infer("tiny", [1, ...config.input[0].dims], inputs[5])).toEqual(expected);
  for (const binary of [false, true]) expect(await kserve.infer("tiny", [1, 4], inputs[5], binary)).toEqual(expected);
});

// The protocol's open_inference_rest.yaml, from github.com/kserve/open-inference-protocol. No package ships it.
const specification = process.env.PRIVATEMDI_OIP_SCHEMA;

test.skipIf(!specification)("gives replies that the protocol's own schema accepts", async () => {
  const { Validator } = await import("@seriousme/openapi-schema-validator");
  const reader = new Validator();
  await reader.validate(specification);
  const ajv = new Ajv({ strict: false }).addSchema(reader.specification, "protocol");
  const body = batchOf(inputs.slice(0, 2));
  const messages = {
    metadata_server_response: (await call("/v2")).body,
    metadata_model_response: (await call("/v2/models/tiny")).body,
    metadata_model_error_response: (await call("/v2/models/other")).body,
    inference_request: body,
    inference_response: (await call(INFER, { body })).body,
    inference_error_response: (await call(INFER, { body: {} })).body,
  };
  const accepts = (name, message) => ajv.validate(`protocol#/components/schemas/${name}`, message);
  for (const [name, message] of Object.entries(messages)) expect(accepts(name, message), name).toBe(true);
  expect(accepts("inference_response", messages.inference_error_response)).toBe(false);
});

test("with a key, answers only callers who show it, under any name", async () => {
  const to = await another({ key: KEY });
  const statusWith = async (headers, path = "/v2/models/tiny") => (await call(path, { headers, to })).status;
  expect(await statusWith({})).toBe(401);
  expect(await statusWith({ authorization: `Bearer ${KEY}x` })).toBe(401);
  expect(await statusWith({ authorization: `Bearer ${KEY}`, host: "gateway.example.com" })).toBe(200);
  expect(await statusWith({}, "/v2/health/live")).toBe(200);
  expect((await call(INFER, { body: batchOf([inputs[0]]), to })).status).toBe(401);
  expect((await call("/v2/repository/index", { body: {}, to })).status).toBe(401);
});

test.for(["127.0.0.1", "127.0.0.2", "localhost", "::1"])("listening on %s needs no key", (host) => {
  expect(() => checkAccess(host, { origins: [] })).not.toThrow();
});

test.for(["0.0.0.0", "::", "", "gateway.example.com", "localhost.example.com"])(
  "listening on %j needs a key",
  (host) => {
    expect(() => checkAccess(host, { origins: [] })).toThrow("PRIVATEMDI_GATEWAY_KEY");
    expect(() => checkAccess(host, { origins: [], key: "a-key-of-some-length" })).not.toThrow();
  },
);

test("says why it cannot start", async () => {
  await expect(start({ key: "short" })).rejects.toThrow("16 characters");
  await expect(start({ models: ["other"] })).rejects.toThrow("no model named other");
  await expect(start({ port: Number(new URL(gateway.url).port) })).rejects.toThrow("in use");
});

test("is not ready, and says why, while it can get no ticket", async () => {
  const notes = [];
  const apiKey = await network.owner.issueKey("poor", 0);
  const to = await another({ tickets: 1, onNote: (note) => notes.push(note) }, { apiKey, wallet: memoryWallet() });
  await expect.poll(() => notes, PATIENT).toEqual([expect.stringContaining("0 tickets for today")]);
  expect(await call("/v2/health/ready", { to })).toMatchObject({ status: 400, body: { ready: false } });
  const [triton, kserve] = [tritonClient(to.url), kserveClient(to.url)];
  for (const probe of [triton.isServerReady, triton.isModelReady, kserve.isModelReady]) {
    expect(await probe("tiny")).toBe(false);
  }
  await expect(kserve.isServerReady()).rejects.toThrow("a model is not ready");
  const reason = expect.stringContaining("0 tickets for today");
  expect((await call("/v2/models/tiny/ready", { to })).body.error).toEqual(reason);
  expect(await triton.getModelRepositoryIndex()).toMatchObject([{ name: "tiny", state: "UNAVAILABLE", reason }]);
  expect((await call("/v2/repository/index", { body: { ready: true }, to })).body).toEqual([]);
  expect((await call("/v2/repository/index", { body: { ready: "yes" }, to })).status).toBe(400);
  expect((await call(INFER, { body: batchOf([inputs[0]]), to })).status).toBe(403);
  await network.owner.revokeKey("poor");
  expect(await call(INFER, { body: batchOf([inputs[0]]), to })).toMatchObject({
    status: 502,
    body: { error: expect.stringContaining("revoked") },
  });
});

test("refuses a batch that its quota does not cover before it spends a ticket, and answers one that just fits", async () => {
  const to = await another(
    { tickets: 1 },
    { apiKey: await network.owner.issueKey("thrifty", 2), wallet: memoryWallet() },
  );
  const before = spent;
  expect(await call(INFER, { body: batchOf(inputs.slice(0, 3)), to })).toMatchObject({
    status: 403,
    body: { error: expect.stringMatching(/3 samples.* 2 more/) },
  });
  expect(spent).toBe(before);
  expect((await call(INFER, { body: batchOf(inputs.slice(0, 2)), to })).status).toBe(200);
});

test.for([undefined, 1])("stops spending once its caller has gone, or after a time-out of %s", async (timeout) => {
  const signals = [];
  const stalling = (url, init) => {
    if (!url.endsWith("/tickets")) return fetch(url, init);
    signals.push(init.signal);
    return once(init.signal, "abort").then(() => Promise.reject(init.signal.reason));
  };
  const to = await another({ timeout }, { wallet: memoryWallet(), fetch: stalling, timeoutSeconds: 600 });
  const sent = request(to.url + INFER, { method: "POST", agent: false }).on("error", () => undefined);
  sent.end(JSON.stringify(batchOf(inputs.slice(0, 4))));
  if (timeout) expect(await text((await once(sent, "response"))[0])).toMatch(/stopped after 1 s, when 0 of its 4/);
  else await vi.waitUntil(() => signals.length > 0, PATIENT).then(() => sent.destroy());
  await expect.poll(() => signals.every(({ aborted }) => aborted), { timeout: 10_000 }).toBe(true);
});

test("the command answers the curl example of docs/gateway.md as shown there", async () => {
  const { built, samples } = await openTrial([], { example: true });
  await network.owner.publish("fashion", built, { stock: 0, presentation: built.presentation });
  const args = ["serve", "--url", network.url, "--port", "0", "--tickets", "0"];
  const env = { ...process.env, PRIVATEMDI_API_KEY: network.apiKey };
  const child = spawn(process.execPath, [CLI, ...args], { cwd: scratch, env, stdio: ["ignore", "pipe", "ignore"] });
  onTestFinished(() => child.kill());
  const [url] = String(await once(child.stdout, "data")).match(/http:\/\/127\.0\.0\.1:\d+/);

  const page = readFileSync(join(ROOT, "docs/gateway.md"), "utf8");
  const [command, shown] = ["sh", "json"].map((language) => page.split(`\`\`\`${language}\n`)[1].split("```")[0]);
  const local = command.replace(/http:\/\/[\d.:]+/, url);
  const { stdout } = await promisify(execFile)("sh", ["-c", local], { cwd: ROOT, env: { ...env, no_proxy: "*" } });
  const [scores, ...others] = JSON.parse(stdout).outputs;
  expect([scores.data, others]).toEqual([answer(built, samples[0].values).output, JSON.parse(shown)]);
  child.kill("SIGINT");
  await once(child, "exit");
});
