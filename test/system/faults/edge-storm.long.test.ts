// The storm of storm.test.ts on models with edge masks, and what a garbler or a cloud could try on one of their slots.
import { afterAll, beforeAll, expect, test } from "vitest";
import { range } from "../../../shared/base/counting.ts";
import { PrivateMdiError } from "../../../shared/base/errors.ts";
import { freshSeed } from "../../../shared/base/random.ts";
import { ENGINE_NAMES } from "../../../shared/model/settings.ts";
import { EVALUATOR } from "../../../shared/roles/evaluator/routes.ts";
import { GARBLER } from "../../../shared/roles/garbler/routes.ts";
import { Caller } from "../../../shared/wire/caller.ts";
import { issueGrant, signedAs } from "../../../shared/wire/credentials.ts";
import { clusterNamed } from "../../../shared/wire/roster.ts";
import { sealSeed } from "../../../shared/wire/seal.ts";
import { freshSecret, openSigner } from "../../../shared/wire/signing.ts";
import { answer, seeded } from "../../compiler/helpers.ts";
import { expectExact } from "../../support/models.ts";
import { clientOf, published } from "../../support/rig.ts";
import { contentOf, MEMBERS, perceptron, startBench, succeeded } from "./bench.ts";
import { MESSAGE_FAULTS, TIMEOUT_SECONDS } from "./faults.ts";
import { reusedSteps } from "./single-use.ts";
import { KILLS, startStorm, tickUntil } from "./storm.ts";

const SEED = Number(process.env.PRIVATEMDI_FAULT_SEED ?? 1);
const FAULTS = Number(process.env.PRIVATEMDI_FAULTS ?? 500);
const EDGE_KILLS = KILLS.filter(([, phase]) => phase !== "prepare");
const STOCK = 4;
/** Most calls are for stock, so a count of faults alone would leave few answers. */
const ANSWERS = 10;
const HANG_MS = 120_000;

const model = perceptron(4, 6, 5, 3);
const outcomes = [];
let bench;
let network;
let storm;

beforeAll(async () => {
  bench = await startBench({ apart: true, timeoutSeconds: TIMEOUT_SECONDS });
  network = bench.network;
  for (const engine of ENGINE_NAMES) {
    await network.owner.publish(engine, model, { engine, masks: "edge", stock: STOCK, pairs: 2, split: "fixed" });
  }
  const clients = await Promise.all(range(0, 4).map((k) => clientOf(network, ENGINE_NAMES[k % 2])));
  await network.stock();
  storm = startStorm(bench, SEED, undefined, EDGE_KILLS);
  const answers = () => outcomes.filter(({ output }) => output).length;
  const isOver = () => storm.injected.length >= FAULTS && storm.hasTriedAll() && answers() >= ANSWERS;
  async function keepInferring(client, k) {
    for (const random = seeded(SEED + k); !isOver(); ) {
      const input = random.pick(model.inputs);
      const result = client.infer(input, { signal: AbortSignal.timeout(HANG_MS) });
      outcomes.push({ input, ...(await result.catch((error) => ({ error }))) });
    }
  }
  let inferring = true;
  const cron = tickUntil(network, () => !inferring, storm.running);
  await Promise.all(clients.map(keepInferring));
  inferring = false;
  await cron;
  await storm.end();
});
afterAll(() => bench?.stop());

test("under every fault, each inference gave the simulator's answer or a typed error", async ({ annotate }) => {
  const kills = EDGE_KILLS.map(([id, phase]) => `${id} killed in ${phase}`);
  expect(storm.injected).toEqual(expect.arrayContaining([...Object.keys(MESSAGE_FAULTS), ...kills]));
  const [right, failed] = [outcomes.filter(({ error }) => !error), outcomes.filter(({ error }) => error)];
  await annotate(
    `${storm.injected.length} faults, ${right.length} answers, errors: ${failed.map(({ error }) => error.code)}`,
  );
  expect(right.map(({ output }) => output)).toEqual(right.map(({ input }) => answer(model, input).output));
  for (const { error } of failed) {
    expect(error).toBeInstanceOf(PrivateMdiError);
    expect(MEMBERS, error.message).toContain(error.role);
    if (error.code === "already-used") expect(error.message).toContain("cut off by a restart");
  }
  expect(right.length).toBeGreaterThan(outcomes.length / 5);
});

test("no step answered two requests, no slot two clients, and no request got two answers", async () => {
  expect(await reusedSteps(bench)).toEqual({ asked: [], accepted: [], answered: [] });
  const asks = bench.exchanges.filter((each) => each.name === "ask" && succeeded(each));
  const distinct = (values) => new Set(values.map((value) => value.toString("hex"))).size;
  const slots = await Promise.all(asks.map(async ({ route, reply }) => (await contentOf(route, reply.body)).slot));
  const requests = distinct(asks.map(({ body }) => body));
  expect(requests).toBeLessThan(asks.length);
  expect([distinct(slots), distinct(asks.map(({ reply }) => reply.body))]).toEqual([requests, requests]);
});

test("the deployment heals, and its stock gives right answers", async () => {
  await tickUntil(network, async () => {
    const { models, clusters, jobs } = await network.owner.status();
    const isFull = ({ slots }) => slots.ready >= STOCK && slots.stocking === 0;
    return jobs === 0 && models.every(isFull) && clusters.every(({ problem }) => !problem);
  });
  await expectExact(await clientOf(network, "shares"), model);
  for (const engine of ENGINE_NAMES) await network.owner.withdraw(engine);
  await tickUntil(network, async () => (await network.owner.status()).jobs === 0);
});

test("an evaluator refuses a second seed on one slot, also after a restart, and no ticket can prepare it", async () => {
  await published(network, "target", model, { masks: "edge", split: "fixed" });
  const { slot } = JSON.parse(bench.calls.findLast(({ name }) => name === "offer").body);
  const { garbler, evaluator } = clusterNamed(network.roster, slot.legs[0].cluster);
  const signerOf = (id) => openSigner(network.layout.members[id].secret);
  const callerWith = (credential) => new Caller({ role: "client", credential, fetch: (url, init) => fetch(url, init) });
  const refusal = { code: "already-used" };

  const holder = await openSigner(freshSecret());
  const ticket = callerWith(
    signedAs("client", holder, await issueGrant(await signerOf("cloud"), slot, holder.publicKey)),
  );
  const preparing = (member, route) => ticket.call(member, route, { slot: slot.id }, { maskSeed: freshSeed() });
  await expect(preparing(evaluator, EVALUATOR.prepare)).rejects.toMatchObject(refusal);
  await expect(preparing(garbler, GARBLER.prepare)).rejects.toMatchObject(refusal);

  const asGarbler = callerWith(signedAs(garbler.id, await signerOf(garbler.id)));
  const unseal = (seal) => asGarbler.call(evaluator, EVALUATOR.unseal, { slot: slot.id }, seal);
  const [first, second] = await Promise.all([1, 2].map(() => sealSeed(freshSeed(), evaluator.keys, slot.model, [])));
  await expect(unseal({ ...first, accepted: ["A".repeat(22)] })).rejects.toMatchObject({ code: "roster-mismatch" });
  expect(await unseal(first)).toEqual(await unseal(first));
  await expect(unseal(second)).rejects.toMatchObject(refusal);
  await network.halt(evaluator.id).then(() => network.resume(evaluator.id));
  await expect(unseal(second)).rejects.toMatchObject({ ...refusal, message: expect.stringContaining('step "seed"') });
});
