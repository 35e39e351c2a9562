// The audit of the shares engine's own messages, as they travel on a line: on the real code, and with privacy bugs.
import { afterAll, beforeAll, expect, test } from "vitest";
import { answer } from "../../compiler/helpers.ts";
import { startBench } from "../faults/bench.ts";
import { activate, mutatedBundles, mutatedSources } from "./mutate.ts";
import { recorderOn } from "./record.ts";
import { flawsInShares, holdingsIn, wideModel } from "./shares-pads.ts";

const GMW = "shared/engines/shares/script/gmw.ts";
const SECRETS = "shared/engines/shares/secrets.ts";
/** Schedules and their outlines are kept by name, so each mutant needs names of its own. */
const OWN_SCHEDULES = [
  "shared/engines/shares/circuits/recipes.ts",
  `\`\${kind} \${bits} \${shift} \${width}\``,
  "it + globalThis.mutant",
];
const PADS_OF_A_BIT = "range(0, entries.length / 2).map(() => script.transfer(chooser, choice))";
const dependent = (role) => `the ${role} receives planes that are linearly dependent`;

const MUTANTS = [
  {
    name: "the evaluator's triples serve every stage",
    edit: [SECRETS, 'derive(secret, "planes", stage, index, step)', 'side ? derive(secret, "planes") : it'],
    found: ["the garbler receives two planes under one mask"],
  },
  {
    name: "the garbler's triples serve every stage",
    edit: [SECRETS, 'derive(secret, "planes", stage, index, step)', 'side ? it : derive(secret, "planes")'],
    found: ["the evaluator receives two planes under one mask"],
  },
  {
    name: "a table's pads are left out",
    edit: [GMW, PADS_OF_A_BIT, "it.map(() => ({ chosen: 0, ofFalse: 0, ofTrue: 0 }))"],
    found: [dependent("garbler"), dependent("evaluator")],
  },
  {
    name: "a table's entries share one pad from each OT",
    edit: [GMW, PADS_OF_A_BIT, "it.map(() => it[0])"],
    found: [dependent("garbler"), dependent("evaluator")],
  },
  {
    name: "a word goes without its pads",
    edit: [GMW, "script.transfer(chooser, choice, true)", "({ chosen: 0, ofFalse: 0, ofTrue: 0 })"],
    found: ["the evaluator receives a plane that it can predict"],
  },
];

const model = wideModel();
const [input] = model.inputs;
let bench;

beforeAll(async () => {
  const mutants = MUTANTS.map(({ name, edit }) => ({ name, bugs: { [name]: { edits: [OWN_SCHEDULES, edit] } } }));
  bench = await startBench({ bundles: await mutatedBundles(mutatedSources(mutants)) });
});
afterAll(() => bench?.stop());

async function findingsWith(mutant, inferences) {
  await activate(bench.network, mutant);
  const recording = await recorderOn(bench)({ model, input, engine: "shares", inferences, before: holdingsIn });
  expect(recording.outputs).toEqual(Array(inferences).fill(answer(model, input).output));
  return flawsInShares(recording);
}

test("with no mutant active, neither party receives anything that it could read", async () => {
  expect(await findingsWith("none", 2)).toEqual([]);
  expect(bench.exchanges.some(({ line }) => line)).toBe(true);
});

test.for(MUTANTS)("the answers stay right, and the audit finds it, when $name", async ({ name, found }) => {
  expect(await findingsWith(name, 1)).toEqual(expect.arrayContaining(found));
});
