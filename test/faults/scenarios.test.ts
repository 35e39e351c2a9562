// Faults that need a particular order of events.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { memoryWallet } from "../../client/wallet.ts";
import { sleep } from "../../shared/concurrency.ts";
import { answer } from "../compiler/helpers.ts";
import { clientOf } from "../e2e/rig.ts";
import { MEMBERS, perceptron, slotIn, startBench } from "./bench.ts";
import { TIMEOUT_SECONDS } from "./faults.ts";

const model = perceptron(4, 6, 5, 3);
const [input] = model.inputs;
const EDGE = MEMBERS.filter((id) => id !== "cloud");
let bench;

beforeAll(async () => {
  bench = await startBench({ timeoutSeconds: TIMEOUT_SECONDS });
});
afterAll(() => bench?.stop());

async function stocked(name, stock) {
  const { owner, tick } = bench.network;
  await owner.publish(name, model, { stock, split: "fixed" });
  while ((await owner.status()).models.find((each) => each.name === name).slots.ready < stock) {
    await tick();
    await sleep(300);
  }
}

test("late copies of base OTs cost slots, and never give a wrong answer", async () => {
  // The first offer is held up until the garbler has given up on it and made another.
  const offers = [];
  bench.interfere = (call) => {
    if (call.name !== "pair" || call.to !== "c1-evaluator") return bench.deliver(call);
    offers.push(call);
    return call.body.equals(offers[0].body) ? undefined : bench.deliver(call);
  };
  await stocked("paired", 1);
  bench.interfere = bench.deliver;
  for (const late of [offers[0], offers.at(-1)]) expect((await bench.deliver(late)).status).toBe(200);

  await stocked("paired", 1);
  const client = await clientOf(bench.network, "paired");
  expect((await client.infer(input)).output).toEqual(answer(model, input).output);
  await bench.network.owner.withdraw("paired");
});

describe("a time-out names the role that is silent", () => {
  const [silentFor, wallets] = [new Map(), new Map()];

  beforeAll(async () => {
    await stocked("silent", EDGE.length);
    for (const id of EDGE) {
      const wallet = memoryWallet();
      await (await clientOf(bench.network, "silent", { wallet })).prepare();
      silentFor.set(await slotIn(wallet), id);
      wallets.set(id, wallet);
    }
    const isSilent = ({ to, params }) => silentFor.get(params.slot) === to || params.name === "silent";
    // A client's second attempt gets the first one's reply, which halves the wait.
    const earlier = ({ from, path }) => from === "client" && bench.exchanges.find((each) => each.path === path)?.reply;
    bench.interfere = (call) =>
      isSilent(call) ? new Promise(() => {}) : (call.route.phase === "online" && earlier(call)) || bench.deliver(call);
  });

  test.concurrent.for([...MEMBERS].reverse())("%s", async (id, { expect }) => {
    const timeoutSeconds = id === "c1-garbler" ? TIMEOUT_SECONDS / 4 : TIMEOUT_SECONDS;
    const client = await clientOf(bench.network, "silent", { wallet: wallets.get(id), timeoutSeconds });
    const message = expect.stringContaining(id);
    await expect(client.infer(input)).rejects.toMatchObject({ code: "timeout", role: id, message });
  });
});
