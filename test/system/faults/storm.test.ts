// Clients use a deployment, with a process for each role, while hundreds of faults strike it.
import { subscribe } from "node:diagnostics_channel";
import { afterAll, beforeAll, expect, test } from "vitest";
import { memoryWallet } from "../../../client/wallet.ts";
import { sleep } from "../../../shared/base/concurrency.ts";
import { range } from "../../../shared/base/counting.ts";
import { PrivateMdiError } from "../../../shared/base/errors.ts";
import { answer, seeded } from "../../compiler/helpers.ts";
import { clientOf } from "../../support/rig.ts";
import { canMountDisk, smallDisk } from "../../support/small-disk.ts";
import { MEMBERS, perceptron, roleOf, slotIn, startBench, succeeded } from "./bench.ts";
import { DAMAGE, MESSAGE_FAULTS, TIMEOUT_SECONDS } from "./faults.ts";
import { reusedSteps, rivalOf } from "./single-use.ts";
import { CRAMPED, SPELLS } from "./spells.ts";
import { EVICTIONS, KILLS, startStorm, tickUntil } from "./storm.ts";

const SEED = Number(process.env.PRIVATEMDI_FAULT_SEED ?? 1);
const FAULTS = Number(process.env.PRIVATEMDI_FAULTS ?? 500);
const SETTINGS = { extension: {}, "three-party": { ot: "three-party" }, shares: { engine: "shares" } };
const MODES = Object.keys(SETTINGS);
const CLIENTS = 4;
const STOCK = 2;
/** No fault here lasts for more than seconds. */
const HANG_MS = 120_000;

const model = perceptron(4, 6, 5, 3);
const expected = (input) => answer(model, input).output;
const [outcomes, children] = [[], []];
let bench;
let network;
let storm;
let disk;

async function keepInferring(client, wallet, random, isOver) {
  while (!isOver()) {
    const outcome = { input: random.pick(model.inputs) };
    const signal = AbortSignal.timeout(HANG_MS);
    try {
      // A ticket is kept while a member on its way is silent.
      if ((await client.tickets()) === 0) await client.prepare({ signal });
      outcome.slot = await slotIn(wallet);
      outcome.output = (await client.infer(outcome.input, { signal })).output;
    } catch (error) {
      outcome.error = error;
      if (error.message?.includes("no ticket is spent")) await sleep(1000);
    }
    outcomes.push(outcome);
  }
}

beforeAll(async () => {
  subscribe("child_process", ({ process }) => children.push(process));
  disk = canMountDisk ? await smallDisk(64) : undefined;
  bench = await startBench({ apart: true, disks: disk && { [CRAMPED]: disk.folder }, timeoutSeconds: TIMEOUT_SECONDS });
  network = bench.network;
  for (const mode of MODES)
    await network.owner.publish(mode, model, { ...SETTINGS[mode], stock: STOCK, pairs: 2, split: "fixed" });
  const wallets = range(0, CLIENTS).map(memoryWallet);
  const clients = await Promise.all(wallets.map((wallet, k) => clientOf(network, MODES[k % MODES.length], { wallet })));

  storm = startStorm(bench, SEED, disk);
  const isOver = () => storm.injected.length >= FAULTS && storm.hasTriedAll();
  let inferring = true;
  const cron = tickUntil(network, () => !inferring, storm.running);
  await Promise.all(clients.map((each, k) => keepInferring(each, wallets[k], seeded(SEED + k), isOver)));
  inferring = false;
  await cron;
  await storm.end();
}, 600_000);

afterAll(async () => {
  await bench?.stop();
  await disk?.remove();
});

const tally = (names) =>
  Object.entries(Object.groupBy(names.toSorted(), String)).map(([k, all]) => `${all.length} ${k}`);

test("500 faults or more have struck, of every kind", async ({ annotate }) => {
  const { injected } = storm;
  const kills = KILLS.map(([id, phase]) => `${id} killed in ${phase}`);
  const spells = SPELLS.filter((name) => disk || name !== "disk filled");
  expect(injected.length).toBeGreaterThanOrEqual(500);
  expect(new Set(injected)).toEqual(
    new Set([MESSAGE_FAULTS, DAMAGE].flatMap(Object.keys).concat(EVICTIONS, kills, spells)),
  );
  // Delaying KV restarts a compute Worker too.
  expect(children.filter(({ signalCode }) => signalCode === "SIGKILL").length).toBeGreaterThan(KILLS.length);
  await annotate(`${injected.length} faults among ${bench.calls.length} calls: ${tally(injected).join(", ")}`);
});

test.runIf(canMountDisk)("the full disk was named (needs user namespaces)", () => {
  expect(bench.logs.some((line) => line.includes(CRAMPED) && line.includes("its disk is full"))).toBe(true);
});

test("each inference gave the simulator's answer or a typed error, and many gave the answer", async ({ annotate }) => {
  await annotate(tally(outcomes.map(({ error }) => (error ? `${error.code} at ${error.role}` : "right"))).join(", "));
  const [right, failed] = [outcomes.filter(({ error }) => !error), outcomes.filter(({ error }) => error)];
  expect(right.map(({ output }) => output)).toEqual(right.map(({ input }) => expected(input)));
  for (const { error } of failed) {
    expect(error).toBeInstanceOf(PrivateMdiError);
    expect(MEMBERS, error.message).toContain(error.role);
    if (error.code === "already-used") expect(error.message).toContain("cut off by a restart");
  }
  expect(right.filter(({ slot }) => storm.damaged.has(slot))).toEqual([]);
  expect(right.length).toBeGreaterThan(outcomes.length / 3);
});

test("the deployment heals with nothing but its cron job", async () => {
  await tickUntil(network, async () => {
    const { models, clusters, jobs } = await network.owner.status();
    const isFull = ({ slots }) => slots.ready >= STOCK && slots.stocking === 0;
    return jobs === 0 && models.every(isFull) && clusters.every(({ problem }) => !problem);
  });
  // These take the slots that were stocked during the faults.
  const inputs = model.inputs.slice(0, STOCK);
  for (const mode of MODES) {
    const client = await clientOf(network, mode);
    for (const input of inputs) expect((await client.infer(input)).output).toEqual(expected(input));
  }
});

test("after a restart, a role refuses another request for a step of a ticket that is still unspent", async () => {
  await tickUntil(network, async () => (await network.owner.status()).models.every(({ slots }) => slots.ready > 0));
  const before = bench.exchanges.length;
  // The evaluators answer, and the answers are lost: so each online step is bound, and the slot is not yet retired.
  bench.interfere = async (call) => {
    const reply = await bench.deliver(call);
    return call.to.endsWith("evaluator") && call.route.phase === "online" ? undefined : reply;
  };
  for (const mode of MODES) {
    const client = await clientOf(network, mode);
    await expect(client.infer(model.inputs[0])).rejects.toBeInstanceOf(PrivateMdiError);
  }
  bench.interfere = bench.deliver;
  const made = bench.exchanges.slice(before).filter((each) => succeeded(each) || each.name === "infer");
  const rivals = (await Promise.all(made.map(rivalOf))).filter(Boolean);
  const restarted = ["cloud", ...new Set(rivals.filter(({ route }) => route.phase === "online").map(({ to }) => to))];
  await Promise.all(restarted.map((id) => network.halt(id).then(() => network.resume(id))));

  expect(new Set(restarted.map(roleOf))).toEqual(new Set(["cloud", "garbler", "evaluator"]));
  for (const rival of rivals) {
    const { body } = await bench.deliver(rival);
    expect(body.toString(), `${rival.to} ${rival.name}`).toContain('"already-used"');
  }
});

test("no single-use material was asked for, or answered, two different requests", async ({ annotate }) => {
  const rivals = bench.exchanges.filter(({ isRival }) => isRival);
  await annotate(`${rivals.length} rival requests during the faults`);
  expect(rivals.length).toBeGreaterThan(20);
  expect(await reusedSteps(bench)).toEqual({ asked: [], accepted: [], answered: [] });

  // The audit would notice: here the rivals pass for calls of the roles' own, each with an answer of its own.
  const forged = bench.exchanges.filter((each) => succeeded(each) && each.name === "multiply" && each.to === "cloud");
  const exchanges = [forged[0], { ...(await rivalOf(forged[0])), reply: forged.at(-1).reply }];
  const found = await reusedSteps({ calls: exchanges, exchanges });
  expect(Object.values(found).map((steps) => steps.length)).toEqual([1, 1, 1]);
});
