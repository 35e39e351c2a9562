// Many clients on a small stock.
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { watchHeap } from "../../../bench/harness/heap.ts";
import { startNetwork } from "../../../local/network.ts";
import { range, total } from "../../../shared/base/counting.ts";
import { expectExact } from "../../support/models.ts";
import { clientOf, published } from "../../support/rig.ts";
import { perceptron } from "../faults/bench.ts";

const STOCK = 4;
const model = perceptron(4, 1500, 3);
let network;
beforeAll(async () => {
  network = await startNetwork({ clusters: 1, adjust: (options) => ({ ...options, inspectorPort: 0 }) });
});
afterEach(() => network.owner.withdraw("model"));
afterAll(() => network.stop());

/** Counts the claims of the clients that use its `fetch`. */
function claimCounter() {
  const counter = {
    claims: 0,
    fetch(url, init) {
      if (url.endsWith("/tickets")) counter.claims++;
      return fetch(url, init);
    },
  };
  return counter;
}

test("beside a key with 24 loops, each of three keys with one gets half of an equal share", async ({ annotate }) => {
  await published(network, "model", model, { stock: STOCK });
  const [loops, answers, counter] = [[24, 1, 1, 1], [0, 0, 0, 0], claimCounter()];
  const stop = new AbortController();
  const work = loops.map(async (count, k) => {
    const apiKey = await network.owner.issueKey(`key-${k}`, 1000);
    const client = await clientOf(network, "model", { apiKey, fetch: counter.fetch });
    const infer = (input) => client.infer(input, { signal: stop.signal });
    async function loop(n) {
      while (true) {
        await expectExact({ infer }, model, model.inputs[n]);
        answers[k]++;
        if (total(answers) >= 80) stop.abort("enough");
      }
    }
    return Promise.all(range(0, count).map((n) => expect(loop(n)).rejects.toBe("enough")));
  });
  await Promise.all(work);
  await annotate(`answers by key: ${answers.join(", ")}; ${counter.claims} claims`);
  expect(Math.min(...answers)).toBeGreaterThanOrEqual(total(answers) / loops.length / 2);
  expect(counter.claims).toBeLessThan(5 * total(answers));
});

test.for([undefined, 12])(
  "ten times the stock in waiting clients all get their answers, with a ceiling of %s",
  async (maxStock, { annotate }) => {
    await expect(network.owner.publish("model", model, { maxStock: 3 })).rejects.toThrow("at least the stock, 4");
    await published(network, "model", model, { stock: STOCK, maxStock });
    const names = range(0, 10 * STOCK).map((k) => `waiting-${maxStock}-${k}`);
    const clients = [];
    // A quota of one, so a ticket that was lost could not be replaced.
    for (const name of names)
      clients.push(await clientOf(network, "model", { apiKey: await network.owner.issueKey(name, 1) }));
    const members = ["cloud", "c1-garbler", "c1-evaluator"];
    const heaps = await Promise.all(members.map(async (id) => watchHeap(await network.hostOf(id), id)));

    let isOver = false;
    const all = Promise.all(clients.map((client, k) => expectExact(client, model, model.inputs[k % 24])));
    all.catch(() => undefined).finally(() => (isOver = true));
    const seen = [];
    while (!isOver) seen.push((await network.owner.status()).models[0]);
    await all;
    const peaks = await Promise.all(heaps.map((heap) => heap.takePeak().finally(heap.close)));

    const waiting = Math.max(...seen.map(({ waiting }) => waiting.clients));
    const stocked = Math.max(...seen.map(({ slots }) => slots.ready + slots.stocking));
    await annotate(
      `${waiting} waited at once; peak MB of ${members}: ${peaks.map((bytes) => Math.round(bytes / 2 ** 20))}`,
    );
    expect(waiting).toBeGreaterThanOrEqual(5 * STOCK);
    expect(stocked).toBe(maxStock ?? STOCK);
    expect((await network.owner.status()).models[0].slots.issued).toBe(names.length);
    expect(Math.max(...peaks)).toBeLessThan(128 * 2 ** 20);
  },
);
