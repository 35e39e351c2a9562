// Edge masks: the answers, and what a client is told. A deployment's life with them is in edge.long.test.ts.
import { afterAll, beforeAll, expect, test } from "vitest";
import { startNetwork } from "../../../local/network.ts";
import { withMasks } from "../../../shared/model/clamped.ts";
import { wordBounds } from "../../../shared/model/encoding.ts";
import { liveTensors } from "../../../shared/model/program.ts";
import { ENGINE_NAMES } from "../../../shared/model/settings.ts";
import { simulate } from "../../../shared/model/simulate.ts";
import { estimateCost } from "../../../shared/plan/cost.ts";
import { countingFetch, rawClient } from "../../support/edge.ts";
import { expectExact, skippingModel, smallModel } from "../../support/models.ts";
import { clientOf, published } from "../../support/rig.ts";

const [skipping, small] = [skippingModel(), smallModel()];
let network;
beforeAll(async () => {
  network = await startNetwork({ clusters: 3, colluding: 2 });
  await network.owner.publish("small", small, { masks: "edge", stock: 1, split: "fixed" });
});
afterAll(() => network?.stop());

test.each(ENGINE_NAMES)("the %s engine gives the simulator's bits, with a skip across the cuts", async (engine) => {
  const settings = { engine, masks: "edge", he: "bfv", ot: "extension", split: "fixed", showCosts: true };
  const { clusters, bytes, ms } = await expectExact(await published(network, "skipping", skipping, settings), skipping);
  await network.owner.withdraw("skipping");
  const { program } = withMasks(skipping, settings);
  expect(clusters).toHaveLength(3);
  expect(clusters.some(({ from }) => liveTensors(program, from).length > 1)).toBe(true);
  expect([ms.prepare, bytes.prepare]).toEqual([0, {}]);
  expect(
    bytes.stock["evaluator>cloud"] / estimateCost(program, settings, 2).bytes.stock["evaluator>cloud"],
  ).toBeCloseTo(1, 2);
});

test("an answer is one request, of 4 bytes a value and under 2 kB more, and nothing tells of the layers", async () => {
  await network.stock();
  const { fetch, exchanges } = countingFetch();
  const client = await clientOf(network, "small", { fetch, roster: network.roster });
  const connecting = exchanges.splice(0);
  await client.prepare({ count: 3 });
  const { clusters, bytes } = await expectExact(client, small);

  expect(exchanges.map(({ url }) => url)).toEqual([`${network.roster.clusters[0].garbler.url}/v1/infer`]);
  expect(exchanges[0].bytes - 4 * (4 + 3)).toBeLessThan(2000);
  expect([client.info.masks, client.info.stages, await client.tickets(), clusters]).toEqual(["edge", 0, 0, []]);
  expect([bytes.stock, Object.keys(bytes.online)]).toEqual([{}, ["client>garbler", "garbler>client"]]);
  const { descriptor } = JSON.parse(connecting.at(-1).body);
  expect(descriptor.program).toEqual({ version: 1, input: small.program.input, output: small.program.output });
  for (const { body } of [...connecting, ...exchanges]) expect(body.toString()).not.toMatch(/stages|legs|relu|conv/);
});

test("such a model shows no program and issues no ticket", async () => {
  const headers = { authorization: `Bearer ${network.apiKey}` };
  const { version } = (await clientOf(network, "small")).info;
  const body = JSON.stringify({ keys: network.roster.cloud.keys });
  for (const response of [
    await fetch(`${network.url}/v1/versions/${version}`, { headers }),
    await fetch(`${network.url}/v1/models/small/tickets`, { method: "POST", headers, body }),
    // Whether a stage or a job exists would tell of the layers.
    ...(await Promise.all(
      ["0/jobs/0", "0/jobs/9", "1/jobs/0", "9/jobs/0"].map((job) =>
        fetch(`${network.url}/v1/versions/${version}/stages/${job}`, { method: "POST", headers, body: "x" }),
      ),
    )),
  ]) {
    expect(await response.json()).toMatchObject({ title: "unknown-version", detail: expect.stringContaining("edge") });
  }
});

test("any words give the answer for the clamped input, and a replay gets the same bytes and counts once", async () => {
  await network.stock();
  const apiKey = await network.owner.issueKey("modified", 2);
  const { requestFor, post, send } = await rawClient({ ...network, apiKey }, "small");
  const { low, high } = wordBounds(small.program.input);
  const request = await requestFor(Uint32Array.of(2 ** 31 - 1, 2 ** 31, high[2] + 1, 5));
  const [first, twin] = await Promise.all([post(request), post(request)]);
  expect(first.words).toEqual(simulate(small, Uint32Array.of(high[0], low[1], high[2], 5)));

  // By now the slot has been retired, and another is ready.
  await network.stock();
  expect([twin.bytes, (await post(request)).bytes]).toEqual([first.bytes, first.bytes]);
  expect((await send(new Uint32Array(4))).problem.title).toBe("quota-exceeded");
  expect((await network.owner.status()).clients).toContainEqual({ name: "modified", quota: 2, usedToday: 1 });
});

test("three-party OT is refused", async () => {
  await expect(network.owner.publish("other", small, { masks: "edge", ot: "three-party" })).rejects.toMatchObject({
    code: "bad-usage",
    message: expect.stringContaining("--ot three-party cannot be used with --masks edge"),
  });
});
