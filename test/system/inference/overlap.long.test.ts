// HE and OT of one slot overlap. Each test holds one back until the other has been answered, so it ends only if they do.
import { afterAll, afterEach, expect, test, vi } from "vitest";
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
