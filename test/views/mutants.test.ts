// The audits of views.test.ts, on builds that have a privacy bug.
import { afterAll, beforeAll, expect, test } from "vitest";
import { answer } from "../compiler/helpers.ts";
import { startBench } from "../faults/bench.ts";
import { flawsInPads, flawsInViews, secretsInClear } from "./audit.ts";
import { MUTANTS } from "./mutants.ts";
import { activate, mutatedBundles, mutatedSdk, mutatedSources } from "./mutate.ts";
import { INFERENCES, MODEL, recorderOn } from "./record.ts";

const [input] = MODEL.inputs;
let bench;
let record;

beforeAll(async () => {
  const sources = mutatedSources(MUTANTS);
  bench = await startBench({ bundles: await mutatedBundles(sources) });
  record = recorderOn(bench, mutatedSdk(sources).connect);
  await record({ model: MODEL, input, ot: "extension", inferences: 1 });
});
afterAll(() => bench?.stop());

test.for(MUTANTS)("the answers are right, and the audit fails, when $name", async (mutant) => {
  const { name, ot = "extension", pads, views, clear } = mutant;
  await activate(bench.network, name);
  const recording = await record({ model: MODEL, input, ot });
  expect(recording.outputs).toEqual(Array(INFERENCES).fill(answer(MODEL, input).output));
  if (pads) expect(await flawsInPads([recording])).toEqual(expect.arrayContaining(pads));
  if (views) expect(await flawsInViews([recording])).toEqual(expect.arrayContaining(views));
  if (clear) expect(secretsInClear(recording)).toEqual(expect.arrayContaining(clear));
});

test("a mutation that no longer fits the source is an error", () => {
  const stale = { name: "stale", edits: [["shared/masks.ts", "formerMask(seed)", "it"]] };
  expect(() => mutatedSources([stale])).toThrow('shared/masks.ts has "formerMask(seed)" 0 times');
});
