// What each party and each coalition sees with edge masks, over three clusters; and the same for builds with bugs.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { answer, compiled, Net } from "../../compiler/helpers.ts";
import { contentOf, startBench, succeeded } from "../faults/bench.ts";
import { flawsInViews, outlineOf, secretsInClear, viewsOf } from "./audit.ts";
import { coalitionsIn, WIDTH } from "./coalitions.ts";
import { activate, mutatedBundles, mutatedSdk, mutatedSources } from "./mutate.ts";

const CLUSTERS = ["c1", "c2", "c3"];
const rolesOf = (cluster) => ["garbler", "evaluator", "compute1", "compute2"].map((role) => `${cluster}-${role}`);
const EDGE = CLUSTERS.flatMap(rolesOf);
const without = (role) => EDGE.filter((id) => !id.endsWith(role));

const ALLOWED = {
  "a client with any one edge role": EDGE.map((id) => ["client", id]),
  "an evaluator with its compute Workers": CLUSTERS.map((cluster) => rolesOf(cluster).slice(1)),
  "one role from each cluster": CLUSTERS.reduce(
    (all, cluster) => all.flatMap((some) => rolesOf(cluster).map((id) => [...some, id])),
    [[]],
  ),
  "either of two operators": [["cloud", ...without("evaluator")], CLUSTERS.map((cluster) => `${cluster}-evaluator`)],
};

const ZERO = "it.map(() => 0)";
const ZERO_LATER = "it.then((words) => words.fill(0))";
const MASKING = "shared/roles/garbler/edge-masking.ts";
const HOLDER = "shared/roles/mask-holder/edge.ts";

/** Each leaves every answer right, and lets the coalition `by` read a tensor. */
const MUTANTS = [
  {
    name: "the blind is dropped",
    edits: [["shared/sharing/shares.ts", 'drawWords(derive(noiseSeed, "blind", stage), size)', ZERO_LATER]],
    by: ["c2-evaluator", "c2-compute1"],
  },
  {
    name: "u - a passes through the endpoint as it is",
    edits: [
      [MASKING, "addInto(a, t)", "subtractInto(it, t)"],
      [MASKING, "cutMask(seed, program, tensor)", ZERO],
    ],
    by: ["c1-garbler", "c2-evaluator", "c3-evaluator"],
  },
  {
    name: "the next garbler gets the seed of a",
    edits: [[MASKING, 'derive(secret, "cut", role)', 'derive(secret, "cut")']],
    by: ["c1-evaluator", "c2-garbler"],
  },
  {
    name: "the seed of c goes to the next garbler too",
    edits: [[HOLDER, "{ tensors: liveTensors(program, leg.to).map(lessC) }", "({ ...it, seed: cutSeedOf(secret) })"]],
    by: ["c1-garbler", "c2-garbler"],
  },
  {
    name: "the answer is not masked",
    edits: [["shared/wire/seal.ts", 'expandWords(derive(seed, "out", slot), size)', ZERO]],
    by: ["c1-garbler"],
  },
];

/** Four dense layers of one width. The first one's output skips to the last, across both cuts. */
function wideModel() {
  const net = new Net(7);
  const layer = (x) => net.node("Relu", [net.dense(x, WIDTH, WIDTH)]);
  const first = layer(net.input(["batch", WIDTH]));
  const onnx = net.finish(net.node("Add", [net.dense(layer(layer(first)), WIDTH, WIDTH), first]));
  const inputs = net.random.samples(24, WIDTH, -1, 1);
  return { ...compiled(onnx, inputs, { inputRange: [-1, 1] }), inputs };
}

const model = wideModel();
let bench;
let connect;

beforeAll(async () => {
  const sources = mutatedSources(MUTANTS.map(({ name, edits }) => ({ name, bugs: { [name]: { edits } } })));
  bench = await startBench({ clusters: 3, colluding: 2, bundles: await mutatedBundles(sources) });
  connect = mutatedSdk(sources).connect;
});
afterAll(() => bench?.stop());

const storedFiles = (folder = join(bench.state, "storage")) =>
  readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .flatMap(({ parentPath, name }) => {
      try {
        return [[join(parentPath, name), readFileSync(join(parentPath, name))]];
      } catch {
        // It has just been deleted with its slot.
        return [];
      }
    });

/** All that concerns the slots that were used. The slots that replace them are left out. */
async function record({ inferences = 1, ...test }) {
  const { network, exchanges: all, logs } = bench;
  const [start, firstLog] = [all.length, logs.length];
  await network.owner.publish("model", test.model, { masks: "edge", stock: inferences, split: "fixed" });
  await network.stock();
  const files = storedFiles();
  const client = await connect({ url: network.url, apiKey: network.apiKey, model: "model" });
  const outputs = [];
  while (outputs.length < inferences) outputs.push((await client.infer(test.input)).output);
  await network.owner.withdraw("model");
  await network.stock();

  const everything = all.slice(start);
  const keyOf = ({ from, to, path, body }) => `${from} ${to} ${path} ${body.subarray(-64).toString("hex")}`;
  const answered = [...new Map(everything.filter(succeeded).map((each) => [keyOf(each), each])).values()];
  const asks = answered.filter(({ name }) => name === "ask");
  const used = await Promise.all(asks.map(async ({ route, reply }) => (await contentOf(route, reply.body)).slot));
  const exchanges = answered.filter(
    ({ route, params }) => route.phase !== "manage" && (!params.slot || used.includes(params.slot)),
  );
  return { ...test, layout: network.layout, outputs, exchanges, everything, files, logs: logs.slice(firstLog) };
}

describe("with no bug", () => {
  const [input] = model.inputs;
  const reversed = ({ weights, bias }) => ({ weights: weights.toReversed(), bias: bias.toReversed() });
  const CASES = [
    { model, input },
    { model: { ...model, weights: model.weights.map(reversed) }, input: input.map(() => 0) },
  ];
  const recordings = [];
  let leaksTo;

  beforeAll(async () => {
    // Base OTs are sent only once, and would make the first case differ.
    await record(CASES[0]);
    for (const each of CASES) recordings.push(await record({ ...each, inferences: 2 }));
    leaksTo = await coalitionsIn(recordings[0]);
  });

  test("the answers are right", () => {
    const wanted = CASES.map(({ model, input }) => Array(2).fill(answer(model, input).output));
    expect(recordings.map(({ outputs }) => outputs)).toEqual(wanted);
  });

  test("each party receives the same for other inputs and weights, but for parts that are uniform and fresh", async () => {
    const [first, second] = await Promise.all(recordings.map(outlineOf));
    expect(second).toEqual(first);
    expect(new Set((await viewsOf(recordings)).keys())).toEqual(new Set(["client", "cloud", ...EDGE]));
    for (const recording of recordings) expect(await flawsInViews([recording])).toEqual([]);
  });

  test("no traffic, storage or log holds an input, an activation or a weight, but for the cloud's own weights", () => {
    expect(secretsInClear(recordings[0])).toEqual(["weights in the cloud's bucket"]);
  });

  test.for(Object.keys(ALLOWED))("%s can work out no tensor", (name) => {
    expect(ALLOWED[name].filter((members) => leaksTo(members).length > 0)).toEqual([]);
  });

  test("the audit finds what docs/security.md gives up", () => {
    for (const cluster of CLUSTERS) {
      const [garbler, evaluator, compute] = rolesOf(cluster);
      expect(leaksTo([garbler, evaluator])).not.toEqual([]);
      expect(leaksTo(["cloud", evaluator, compute])).not.toEqual([]);
    }
  });

  test("the evaluator gets nothing that depends on the input before the circuits", () => {
    const seals = recordings[0].exchanges.filter(({ name }) => name === "unseal");
    expect(seals.map(({ body }) => body.toString("latin1", 16, 16 + body.readUInt32LE(8)))).toEqual(
      Array(2).fill('{"seeds":[{"$bytes":64}],"accepted":[]}'),
    );
  });
});

test.for(MUTANTS)("the audit finds it when $name", async ({ name, by }) => {
  await activate(bench.network, name);
  const recording = await record({ model, input: model.inputs[0] });
  expect(recording.outputs).toEqual([answer(model, model.inputs[0]).output]);
  expect(
    Object.values(ALLOWED)
      .flat()
      .some((members) => by.every((id) => members.includes(id))),
  ).toBe(true);
  expect((await coalitionsIn(recording))(by)).not.toEqual([]);
});
