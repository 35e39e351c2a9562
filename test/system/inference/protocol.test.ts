import { readFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { EXAMPLE } from "../../../cli/trial.ts";
import { connect } from "../../../client/connect.ts";
import { memoryWallet } from "../../../client/wallet.ts";
import { startNetwork } from "../../../local/network.ts";
import { range } from "../../../shared/base/counting.ts";
import { estimateCost } from "../../../shared/plan/cost.ts";
import { answer, compiled, seeded } from "../../compiler/helpers.ts";
import { clientBytes, corpusModel, deepModel, expectExact, smallModel } from "../../support/models.ts";
import { hasReference } from "../../support/outside.ts";
import { clientOf, published, tinyModel } from "../../support/rig.ts";

let network: Awaited<ReturnType<typeof startNetwork>>;
beforeAll(async () => {
  network = await startNetwork();
});
afterAll(() => network.stop());

/** Saves making HE keys for each test. */
const keeping = memoryWallet();

/** Withdraws the model afterwards, so that later rounds do not stock it again. */
async function using(model, settings, work, options = { wallet: keeping }) {
  try {
    await work(await published(network, "model", model, settings, options));
  } finally {
    await network.owner.withdraw("model");
  }
}

describe.each(["extension", "three-party"])("with %s OT", (ot) => {
  test.each(["residual", "gated", "narrow label", "many classes"])("BFV gives the simulator's bits: %s", (name) => {
    const model = tinyModel(name);
    return using(model, { ot }, (client) => expectExact(client, model));
  });

  test("Paillier gives the simulator's bits on several tickets from one request", () => {
    const model = smallModel();
    return using(model, { ot, he: "paillier", stock: 3 }, async (client) => {
      await client.prepare({ count: 3 });
      const results = [];
      for (const input of model.inputs.slice(0, 3)) results.push(await expectExact(client, model, input));
      const alone = estimateCost(model.program, { ot, he: "paillier" }, 1).bytes.prepare["cloud>client"];
      expect(results[0].bytes.prepare["cloud>client"]).toBeLessThan(alone);
    });
  });
});

test.each(["gated", "many classes"])("the shares engine gives the simulator's bits, over two pairs: %s", (name) => {
  const model = tinyModel(name);
  return using(model, { engine: "shares", pairs: 2, stock: 2 }, async (client) => {
    const results = await Array.fromAsync(client.inferAll(model.inputs.slice(0, 2)));
    expect(results.map(({ output }) => output)).toEqual(
      model.inputs.slice(0, 2).map((input) => answer(model, input).output),
    );
  });
});

test("three-party OT is refused with the shares engine", () =>
  expect(network.owner.publish("model", smallModel(), { engine: "shares", ot: "three-party" })).rejects.toMatchObject({
    code: "bad-usage",
    message: expect.stringContaining("--ot three-party cannot be used with --engine shares"),
  }));

test.for([undefined, "", " \n"])("an API key of %j is called missing", (apiKey) =>
  expect(connect({ url: network.url, apiKey, model: "model" })).rejects.toThrow("the API key is missing or empty"),
);

test.skipIf(!hasReference)("Paillier runs iris-mlp", () => {
  const model = corpusModel("iris-mlp");
  return using(model, { he: "paillier" }, (client) => expectExact(client, model));
});

test.each(["garbled", "shares"])(
  "MiniONN on MNIST costs its client under 2 MB, and every link about what was estimated: %s",
  (engine) => {
    const inputs = seeded(1).samples(16, 784, 0, 1);
    const model = { ...compiled(readFileSync(EXAMPLE.model), inputs), inputs };
    return using(model, { engine }, async (client) => {
      const { bytes } = await expectExact(client, model);
      expect(clientBytes({ bytes })).toBeLessThan(2e6);
      expect(Object.keys(bytes.online).filter((link) => link.includes("cloud"))).toEqual([]);
      const { bytes: estimated } = estimateCost(model.program, { engine, he: "bfv", ot: "extension" }, 1);
      for (const [phase, traffic] of Object.entries(estimated)) {
        for (const [link, size] of Object.entries(traffic)) {
          expect(Math.abs(bytes[phase][link] - size), `${phase} ${link}`).toBeLessThan(8000 + size / 100);
        }
      }
    });
  },
);

describe("a ticket that its wallet fails to spend", () => {
  const model = deepModel();
  const [first, second] = model.inputs;
  const wallet = () => ({ wallet: { ...memoryWallet(), remove: async () => true } });

  test("gets the same answer to the same request, and none to another", () =>
    using(
      model,
      {},
      async (client) => {
        await expectExact(client, model, first);
        await expectExact(client, model, first);
        await expect(client.infer(second)).rejects.toMatchObject({ code: "already-used" });
      },
      wallet(),
    ));

  test("is answered once when different inputs arrive at the same instant", () =>
    using(
      model,
      {},
      async (client) => {
        await client.prepare();
        const outcomes = await Promise.allSettled(model.inputs.slice(0, 6).map((input) => client.infer(input)));
        const winner = outcomes.findIndex(({ status }) => status === "fulfilled");
        expect(outcomes[winner].value.output).toEqual(answer(model, model.inputs[winner]).output);
        expect(outcomes.toSpliced(winner, 1).map(({ reason }) => reason?.code)).toEqual(Array(5).fill("already-used"));
      },
      wallet(),
    ));
});

test("an input outside the range is refused before a ticket is spent", () =>
  using(smallModel(), {}, async (client) => {
    await client.prepare();
    for (const value of [1e6, Number.NaN, Infinity]) {
      await expect(client.infer([0, value, 0, 0])).rejects.toThrow(`value 1 is ${value}, outside the range`);
    }
    expect(await client.tickets()).toBe(1);
    await client.infer([0, 0, 0, 0]);
  }));

test("twenty clients at once, on two models and three object pairs, each get their own answer", async () => {
  const models = [smallModel(1), smallModel(2)];
  for (const [k, model] of models.entries()) await network.owner.publish(`m${k}`, model, { stock: 10, pairs: 3 });
  await network.stock();
  const pairs = new Set();
  const fetch = (url, init) => {
    pairs.add(url.match(/-(\d\d)-\w+\/infer$/)?.[1]);
    return globalThis.fetch(url, init);
  };
  const clients = range(0, 20).map(async (n) => {
    const apiKey = await network.owner.issueKey(`client-${n}`, 1);
    await expectExact(await clientOf(network, `m${n % 2}`, { apiKey, fetch }), models[n % 2], models[n % 2].inputs[n]);
  });
  await Promise.all(clients);
  expect([...pairs].filter(Boolean).sort()).toEqual(["00", "01", "02"]);
  for (const name of ["m0", "m1"]) await network.owner.withdraw(name);
});

test("the online phase works with the cloud stopped", async () => {
  const [model, wallet] = [deepModel(), memoryWallet()];
  await (await published(network, "model", model, {}, { wallet })).prepare();
  await network.halt("cloud");
  const client = await clientOf(network, "model", { wallet });
  await expectExact(client, model);
  await expect(client.infer(model.inputs[0])).rejects.toMatchObject({ code: "unreachable", role: "cloud" });
});
