// Layers wide enough to have folded gates, whose labels the garbler stores. The other tests' models are too narrow.
import { afterAll, beforeAll, expect, test } from "vitest";
import { memoryWallet } from "../../../client/wallet.ts";
import { isFolded, stageChunks } from "../../../shared/engines/garbled/chunks.ts";
import { EVALUATOR } from "../../../shared/roles/evaluator/routes.ts";
import { GARBLER } from "../../../shared/roles/garbler/routes.ts";
import { answer } from "../../compiler/helpers.ts";
import { clientOf } from "../../support/rig.ts";
import { contentOf, perceptron, slotIn, startBench } from "../faults/bench.ts";
import { DAMAGE, damageTable, evict } from "../faults/faults.ts";
import { flawsInViews } from "./audit.ts";
import { activate, mutatedBundles, mutatedSources } from "./mutate.ts";
import { recorderOn } from "./record.ts";

const model = perceptron(4, 640, 640, 3);
const [input] = model.inputs;
const { output } = answer(model, input);

const mutant = (name, ...edit) => ({ name, bugs: { [name]: { edits: [edit] } } });
const MUTANTS = [
  mutant("one seed of A", "shared/engines/garbled/garbler.ts", 'derive(secret, "labels")', "it.map((_, i) => i)"),
  mutant("older evaluators", "shared/engines/garbled/garbler.ts", "await evaluatorHas(FOLDED_FEATURE)", "false"),
];
let bench;
let record;

beforeAll(async () => {
  bench = await startBench({ bundles: await mutatedBundles(mutatedSources(MUTANTS)), timeoutSeconds: 60 });
  record = recorderOn(bench);
});
afterAll(() => bench?.stop());

async function recordWith(name) {
  await activate(bench.network, name);
  const recording = await record({ model, input });
  await activate(bench.network, "none");
  expect(recording.outputs).toEqual([output, output]);
  const openings = recording.exchanges.filter(({ route }) => route === EVALUATOR.open);
  const modes = await Promise.all(openings.map(async ({ route, body }) => (await contentOf(route, body)).ot.mode));
  return { modes: [...new Set(modes)], flaws: await flawsInViews([recording]) };
}

/** A client with one ticket, and the ticket's slot. */
async function prepared() {
  const wallet = memoryWallet();
  await bench.network.owner.publish("model", model, { stock: 1, split: "fixed" });
  await bench.network.stock();
  const client = await clientOf(bench.network, "model", { wallet });
  await client.prepare();
  return [client, await slotIn(wallet)];
}

test("labels, corrections and tables are uniform, and never repeat", async () => {
  for (const stage of [0, 1]) expect(stageChunks(model.program, stage, "folded").map(isFolded)).toEqual([true]);
  expect(await recordWith("none")).toEqual({ modes: ["folded"], flaws: [] });
});

test("the audit finds that one seed of A's labels serves every slot", async () => {
  expect((await recordWith("one seed of A")).flaws).toContain("evaluator's evaluate.labels repeats");
});

test("an evaluator that does not list folded tables gets the first format", async () => {
  expect(await recordWith("older evaluators")).toEqual({ modes: ["extension"], flaws: [] });
});

test("a repeated step of stocking sends the same tables, and both objects may restart before the run", async () => {
  const first = bench.exchanges.length;
  bench.interfere = async (call) => {
    if (call.route === GARBLER.garble) await bench.deliver(call);
    return bench.deliver(call);
  };
  const [client, slot] = await prepared();
  bench.interfere = bench.deliver;
  const puts = bench.exchanges
    .slice(first)
    .filter((call) => call.route === EVALUATOR.putTable && call.params.slot === slot);
  expect(puts).toHaveLength(4);
  expect(new Set(puts.map(({ body }) => body.toString("base64"))).size).toBe(2);
  for (const id of ["c1-garbler", "c1-evaluator"]) await evict(bench.network, id, slot);
  expect((await client.infer(input)).output).toEqual(output);
});

test.for(Object.keys(DAMAGE))("a garbler refuses its labels as it would a %s", async (kind) => {
  bench.interfere = async (call) => {
    if (call.to === "c1-garbler" && call.route === GARBLER.prepare)
      await damageTable(bench.network, call.to, call.params.slot, kind, 0.5);
    return bench.deliver(call);
  };
  const [client] = await prepared();
  bench.interfere = bench.deliver;
  const code = kind === "table lost" ? "not-found" : "damaged";
  await expect(client.infer(input)).rejects.toMatchObject({ code, role: "c1-garbler" });
});
