// HE and OT of one slot overlap. Each test holds one back until the other has been answered, so it ends only if they do.
import { afterAll, afterEach, expect, test, vi } from "vitest";
import { sleep } from "../../../shared/base/concurrency.ts";
import { answer } from "../../compiler/helpers.ts";
import { expectExact, smallModel } from "../../support/models.ts";
import { clientOf } from "../../support/rig.ts";
import { startBench, succeeded } from "../faults/bench.ts";

const model = smallModel();
const JOBS = model.program.stages.filter(({ linear }) => linear).length;
const bench = await startBench();
const { network } = bench;
afterAll(bench.stop);
afterEach(() => {
  bench.interfere = bench.deliver;
  bench.exchanges.length = 0;
});

const offline = () => bench.exchanges.filter(({ route }) => route.phase !== "online");
const answered = (name) => offline().filter((call) => call.name === name && succeeded(call));
const until = (name, count) => vi.waitUntil(() => answered(name).length >= count, { timeout: 60_000 });
const usedBy = async (name) => (await network.owner.status()).clients.find((each) => each.name === name).usedToday;

function holdBack(held, awaited, count) {
  bench.interfere = async (call) => {
    if (call.name === held) await until(awaited, count);
    return bench.deliver(call);
  };
}

test("a client that waits for a slot does all its HE before the OT, and calls the edge only after it", async () => {
  await network.owner.publish("waiting", model, { stock: 0 });
  holdBack("garble", "multiply", JOBS);
  await expectExact(await clientOf(network, "waiting"), model);
  const names = offline().map(({ name }) => name);
  expect(names.lastIndexOf("multiply")).toBeLessThan(names.indexOf("garble"));
  expect(names.lastIndexOf("garble")).toBeLessThan(names.indexOf("prepare"));
});

test.each([
  ["garble", "multiplyBlinded", JOBS],
  ["multiplyBlinded", "garble", 2],
])("with edge masks, %s can wait for %s", async (held, awaited, count) => {
  await network.owner.publish("edge", model, { stock: 1, masks: "edge", engine: "shares", split: "fixed" });
  holdBack(held, awaited, count);
  await network.stock();
  const names = offline().map(({ name }) => name);
  expect(names.lastIndexOf(awaited)).toBeLessThan(names.indexOf(held));
  await network.owner.withdraw("edge");
  await network.stock();
});

test("a head start on a slot that fails costs no quota, and the client gets another", async () => {
  await network.owner.publish("failing", model, { stock: 0 });
  const client = await clientOf(network, "failing", { apiKey: await network.owner.issueKey("unlucky", 1) });
  let doomed;
  bench.interfere = async (call) => {
    if (call.name === "garble") doomed ??= call.params.slot;
    if (call.name !== "garble" || call.params.slot !== doomed) return bench.deliver(call);
    await until("multiply", JOBS);
  };
  await expectExact(client, model);
  expect(answered("multiply")).toHaveLength(2 * JOBS);
  expect(answered("prepare").map(({ params }) => params.slot)).not.toContain(doomed);
  expect(await usedBy("unlucky")).toBe(1);
});

/** No slot of any version but these can be made. */
function stockOnly(...versions) {
  bench.interfere = async (call) => {
    if (call.name !== "open" || versions.some((id) => call.body.includes(id))) return bench.deliver(call);
    // The client is to have its head start before the slot fails.
    await sleep(500);
  };
}

test("a table goes singly while slots for batches cannot be made", async () => {
  const version = await network.owner.publish("narrow", model, { stock: 0, engine: "shares" });
  const client = await clientOf(network, "narrow", { apiKey: await network.owner.issueKey("narrow", 100) });
  await client.prepare();
  stockOnly(version);
  const stream = client.inferAll(Array(64).fill(model.inputs[0]), { ahead: 0 });
  expect((await stream.next()).value).toMatchObject(answer(model, model.inputs[0]));
  await stream.return();
  expect(await usedBy("narrow")).toBeLessThan(16);
  await network.owner.withdraw("narrow");
});

test("a client gets no more head starts in a day than eight that were lost", async () => {
  const apiKey = await network.owner.issueKey("losing", 100);
  stockOnly();
  const slots = [];
  for (let round = 0; round < 3; round++) {
    await network.owner.publish("losing", model, { stock: 0 });
    const client = await clientOf(network, "losing", { apiKey });
    const [stop, before] = [new AbortController(), answered("headStart").length];
    const onProgress = ({ reason }) => reason?.includes("held up") && stop.abort();
    await client.prepare({ count: 4, signal: stop.signal, onProgress }).catch(() => undefined);
    slots.push(JSON.parse(answered("headStart")[before].reply.body).slots.length);
  }
  expect([slots, await usedBy("losing")]).toEqual([[4, 4, 0], 0]);
  await network.owner.withdraw("losing");
});

test("a head start that was abandoned on a cluster that is down keeps no other slot from being made", async () => {
  await network.owner.publish("abandoned", model, { stock: 0, split: "fixed" });
  const [client, stop] = [await clientOf(network, "abandoned"), new AbortController()];
  bench.interfere = async (call) => {
    if (call.name === "garble") await until("multiply", 1).then(() => stop.abort());
    if (!(stop.signal.aborted && call.to.startsWith("c2"))) return bench.deliver(call);
  };
  await client.prepare({ signal: stop.signal }).catch(() => undefined);
  await network.tick();
  expect((await expectExact(client, model)).clusters.map(({ name }) => name)).toEqual(["c1"]);
});
