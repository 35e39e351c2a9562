// Faults that need a particular order of events.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { memoryWallet } from "../../../client/wallet.ts";
import { sleep } from "../../../shared/base/concurrency.ts";
import { GARBLER_FRONT } from "../../../shared/roles/garbler/routes.ts";
import { answer } from "../../compiler/helpers.ts";
import { clientOf } from "../../support/rig.ts";
import { MEMBERS, perceptron, slotIn, startBench } from "./bench.ts";
import { damageTable, TIMEOUT_SECONDS } from "./faults.ts";

const model = perceptron(4, 6, 5, 3);
const [input] = model.inputs;
const EDGE = MEMBERS.filter((id) => id !== "cloud");
let bench;

beforeAll(async () => {
  bench = await startBench({ timeoutSeconds: TIMEOUT_SECONDS });
  // Each slot has to use both clusters, even on a machine so busy that a health check comes late.
  const { deliver } = bench;
  const healthy = { status: 200, headers: {}, body: JSON.stringify({ links: [], usage: [] }) };
  bench.deliver = (call) => (call.route === GARBLER_FRONT.report ? healthy : deliver(call));
});
afterAll(() => bench?.stop());

/** Makes `name` the only model, and fills its stock. */
async function stocked(name, stock) {
  const { owner, tick } = bench.network;
  for (const other of (await owner.status()).models) await owner.withdraw(other.name);
  await owner.publish(name, model, { stock, split: "fixed" });
  while ((await owner.status()).models[0].slots.ready < stock) {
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
});

test("a damaged table is refused, and the error names its evaluator", async () => {
  const { network } = bench;
  await stocked("damaged", 1);
  bench.interfere = async (call) => {
    const { to, route, params } = call;
    if (to === "c1-evaluator" && route.phase === "prepare")
      await damageTable(network, to, params.slot, "table cut short", 0.5);
    return bench.deliver(call);
  };
  const client = await clientOf(network, "damaged");
  await expect(client.infer(input)).rejects.toMatchObject({ code: "damaged", role: "c1-evaluator" });
  bench.interfere = bench.deliver;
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
