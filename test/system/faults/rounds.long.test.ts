// Single use in the shares engine's rounds, and the bounds on the line that carries them.

import { once } from "node:events";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { localUrl } from "../../../local/layout.ts";
import { encode } from "../../../shared/wire/codec.ts";
import { signedAs } from "../../../shared/wire/credentials.ts";
import { IDLE_MS } from "../../../shared/wire/line.ts";
import { clustersOf } from "../../../shared/wire/roster.ts";
import { openSigner } from "../../../shared/wire/signing.ts";
import { answer } from "../../compiler/helpers.ts";
import { clientOf } from "../../support/rig.ts";
import { contentOf, perceptron, startBench } from "./bench.ts";
import { dial, openLines } from "./lines.ts";
import { rivalOf } from "./single-use.ts";

const model = perceptron(4, 6, 5, 4, 3);
const [input] = model.inputs;
const EVALUATOR = "c1-evaluator";
let bench;
let client;

beforeAll(async () => {
  bench = await startBench();
  await bench.network.owner.publish("model", model, { engine: "shares", stock: 5, split: "fixed" });
  await bench.network.stock();
  client = await clientOf(bench.network, "model");
  await client.prepare({ count: 5 });
});
afterAll(() => bench?.stop());

const isRound = ({ name, to }) => name === "exchange" && to === EVALUATOR;
const detailOf = ({ body, problem }) => (problem ?? JSON.parse(body)).detail;
const opening = () => bench.calls.findLast(({ name, to }) => name === "openLine" && to === EVALUATOR);
const evaluatorUrl = () => localUrl(bench.network.layout.members[EVALUATOR].port);

test("a chunk's correlations are made for one matrix only", async () => {
  const { reply, ...call } = bench.exchanges.find(({ name }) => name === "correlate");
  expect((await bench.deliver(call)).body.equals(reply.body)).toBe(true);
  const { matrix } = await contentOf(call.route, call.body);
  matrix[0] ^= 1;
  expect(detailOf(await bench.deliver({ ...call, body: await encode({ matrix }) }))).toContain("a different request");
});

test("a repeat of any round gets the same answer, an altered one is refused, and the run goes on", async () => {
  const [made, findings] = [[], []];
  bench.interfere = async (call) => {
    const reply = await bench.deliver(call);
    if (!isRound(call)) return reply;
    made.push([call, reply]);
    for (const [earlier, first] of made) {
      const [again, altered] = [await bench.deliver(earlier), await bench.deliver(await rivalOf(earlier))];
      findings.push([again.body.equals(first.body), altered.status, detailOf(altered)]);
    }
    return reply;
  };
  expect((await client.infer(input)).output).toEqual(answer(model, input).output);
  expect(made.length).toBeGreaterThan(1);
  expect(findings).toEqual(findings.map(() => [true, 409, expect.stringContaining("a different request")]));
});

test("a garbler that is given two answers to one round refuses the second", async () => {
  let [lost, attempts] = [true, 0];
  // The first attempt fails after its first round. The client's retry meets an evaluator that answers otherwise.
  bench.interfere = async (call) => {
    if (call.name === "infer") lost = ++attempts === 1;
    const reply = await bench.deliver(call);
    if (!isRound(call)) return reply;
    if (lost) return call.params.round === "0" ? reply : undefined;
    const content = await contentOf(call.route, reply.body);
    content.planes[0] ^= 1;
    return { ...reply, body: Buffer.from(await encode(content)) };
  };
  await expect(client.infer(input)).rejects.toMatchObject({ code: "already-used", role: "c1-garbler" });
});

test("a compute Worker's reply to another stage is not taken for this one's", async () => {
  let swapped = 0;
  bench.interfere = async (call) => {
    const reply = await bench.deliver(call);
    if (call.to !== "c1-compute1" || call.name !== "multiply" || swapped++) return reply;
    const { share, path } = await contentOf(call.route, reply.body);
    return { ...reply, body: Buffer.from(await encode({ share: share.reverse(), path: path.replace(/0$/, "1") })) };
  };
  expect((await client.infer(input)).output).toEqual(answer(model, input).output);
  expect(swapped).toBeGreaterThan(1);
});

test("a line needs the garbler's signature, and ends on a damaged frame or one that is too large", async () => {
  bench.interfere = bench.deliver;
  const { headers } = bench.calls.find(({ from }) => from === "cloud");
  await expect(dial(evaluatorUrl(), { ...opening(), headers })).rejects.toThrow("401");

  const other = await dial(evaluatorUrl(), opening());
  other.send(await encode({ path: bench.calls.find(({ name }) => name === "correlate").path }));
  expect(String((await once(other, "message"))[0])).toContain("no such route on a line");
  other.send("not a frame");
  await once(other, "close", { signal: AbortSignal.timeout(IDLE_MS) });

  const flooded = await dial(evaluatorUrl(), opening());
  flooded.send(await encode({ path: "/v1/unknown", padding: new Uint8Array(17 * 2 ** 20) }));
  await once(flooded, "close", { signal: AbortSignal.timeout(IDLE_MS) });
});

test("small products travel on a line to the compute Worker, which takes it from its own garbler alone", async () => {
  const COMPUTE = "c1-compute1";
  const url = localUrl(bench.network.layout.members[COMPUTE].port);
  const { reply, ...framed } = bench.exchanges.findLast(
    ({ name, to, line }) => name === "multiply" && to === COMPUTE && line,
  );
  expect((await bench.deliver(framed)).body.equals(reply.body)).toBe(true);

  const stranger = signedAs("c2-garbler", await openSigner(bench.network.layout.members["c2-garbler"].secret));
  const [{ computes }] = clustersOf(bench.network.roster);
  const authorization = await stranger(computes[0], `GET ${framed.line.path}`);
  await expect(dial(url, { ...framed.line, headers: { authorization } })).rejects.toThrow("403");

  const open = [];
  const dialMany = async () => {
    while (open.length < 20) open.push(await dial(url, framed.line));
  };
  await expect(dialMany()).rejects.toThrow("503");
  for (const line of open) line.close();
});

test("once its evaluator has restarted, a run is refused at every round, altered or not", async () => {
  const made = [];
  bench.interfere = async (call) => {
    const reply = await bench.deliver(call);
    if (!isRound(call) || made.push(call) !== 2) return reply;
    await bench.network.halt(EVALUATOR);
    await bench.network.resume(EVALUATOR);
  };
  const cutOff = expect.stringContaining("cut off by a restart");
  await expect(client.infer(input)).rejects.toMatchObject({ code: "already-used", role: EVALUATOR, message: cutOff });
  for (const call of [...made, ...(await Promise.all(made.map(rivalOf)))])
    expect(detailOf(await bench.deliver(call))).toEqual(cutOff);

  bench.interfere = bench.deliver;
  expect((await client.infer(input)).output).toEqual(answer(model, input).output);
});

test("each end closes a line that is idle", async () => {
  const unused = await dial(evaluatorUrl(), opening());
  await vi.waitUntil(() => openLines() === 0, 4 * IDLE_MS);
  await once(unused, "close", { signal: AbortSignal.timeout(4 * IDLE_MS) });
});
