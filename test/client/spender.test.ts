// What a client does toward the roles must not depend on its input, and must not waste tickets on a role that is down.
import { afterAll, beforeAll, expect, test } from "vitest";
import { memoryWallet } from "../../client/wallet.ts";
import { startNetwork } from "../../local/network.ts";
import { answer } from "../compiler/helpers.ts";
import { expectExact, smallModel } from "../support/models.ts";
import { clientOf, published, scratchFolder } from "../support/rig.ts";

const state = scratchFolder();
const model = smallModel();
let network;
beforeAll(async () => {
  network = await startNetwork({ clusters: 1, state });
});
afterAll(() => network.stop());

const collect = (stream) => Array.fromAsync(stream);
const [LOW, HIGH] = [-0.5, 0.5].map((value) => [value, 0, 0, 0]);

/** The calls of a client that connects, and is then told of a version whose first feature starts at 0. */
async function callsAfterNarrowing(use) {
  const calls = [];
  const { input } = model.program;
  const narrowed = { ...model, program: { ...model.program, input: { ...input, min: 0, run: undefined } } };
  const fetch = async (url, init) => {
    const response = await globalThis.fetch(url, init);
    if (response.ok) calls.push(`${init.method} ${new URL(url).pathname.replace(/[\d-]*[0-9a-f]{24}/g, "*")}`);
    return response;
  };
  await network.owner.publish("narrowing", model, { stock: 0 });
  const client = await clientOf(network, "narrowing", { fetch });
  await network.owner.publish("narrowing", narrowed, { stock: 0 });
  const outcome = await use(client).catch((error) => error);
  return { outcome, calls: calls.sort(), tickets: await client.tickets() };
}

test("an input that a later version refuses causes the same calls as one that it takes", async () => {
  const [low, high] = [
    await callsAfterNarrowing((client) => client.infer(LOW)),
    await callsAfterNarrowing((client) => client.infer(HIGH)),
  ];
  expect(low.outcome).toMatchObject({ code: "bad-input", message: expect.stringContaining("ticket was spent") });
  expect(high.outcome.output).toEqual(answer(model, HIGH).output);
  expect([low.calls, low.tickets]).toEqual([high.calls, high.tickets]);
  expect(low.calls.filter((call) => call.endsWith("/tickets"))).toHaveLength(1);
});

test("nor does a list of inputs show where such a one stood", async () => {
  const results = [];
  const { outcome, calls } = await callsAfterNarrowing(async (client) => {
    for await (const result of client.inferAll([HIGH, LOW, HIGH], { inFlight: 1, ahead: 0 })) results.push(result);
  });
  expect([outcome.code, results.length]).toEqual(["bad-input", 1]);
  expect(calls.filter((call) => call.endsWith("/infer"))).toHaveLength(3);
});

test("a revoked key's tickets work, and it gets no more", async () => {
  const options = { wallet: memoryWallet(), apiKey: await network.owner.issueKey("leaving", 5) };
  await (await published(network, "model", model, {}, options)).prepare();
  await network.owner.revokeKey("leaving");
  const client = await clientOf(network, "model", options);
  await expectExact(client, model);
  await expect(client.infer(HIGH)).rejects.toMatchObject({ code: "unauthenticated" });
  await expect(clientOf(network, "model", options)).rejects.toMatchObject({ code: "unauthenticated" });
});

test("a role that dies costs the tickets under way, which are counted, and no more until it is back", async () => {
  const wallet = memoryWallet();
  const client = await published(network, "model", model, { stock: 3 }, { wallet });
  await client.prepare({ count: 3 });
  await network.halt("c1-compute1");
  await expect(collect(client.inferAll([LOW, LOW, LOW], { inFlight: 2 }))).rejects.toMatchObject({
    code: "unreachable",
    role: "c1-compute1",
    message: expect.stringMatching(/; 2 tickets were lost$/),
  });
  const later = await clientOf(network, "model", { wallet });
  await expect(later.infer(LOW)).rejects.toThrow(/c1-compute1 .* no ticket is spent on it/);
  expect(await later.tickets()).toBe(1);

  await network.resume("c1-compute1");
  await expectExact(later, model);
  expect((await wallet.names()).filter((name) => !name.startsWith("keys."))).toEqual([]);
});
