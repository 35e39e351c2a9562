// The audits of views.test.ts, on builds that have privacy bugs.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { answer } from "../../compiler/helpers.ts";
import { startBench } from "../faults/bench.ts";
import { flawsInPads, flawsInViews, secretsInClear } from "./audit.ts";
import { MUTANTS } from "./mutants.ts";
import { activate, mutatedBundles, mutatedSdk, mutatedSources } from "./mutate.ts";
import { MODEL, recorderOn } from "./record.ts";

const AUDITS = {
  pads: (recording) => flawsInPads([recording]),
  views: (recording) => flawsInViews([recording]),
  clear: secretsInClear,
};
const [input] = MODEL.inputs;
let bench;
let record;

beforeAll(async () => {
  const sources = mutatedSources(MUTANTS);
  bench = await startBench({ bundles: await mutatedBundles(sources) });
  record = recorderOn(bench, mutatedSdk(sources).connect);
});
afterAll(() => bench?.stop());

describe.for(MUTANTS)("when $name", ({ name, ot = "extension", inferences, bugs }) => {
  const findings = {};
  let recording;

  beforeAll(async () => {
    await activate(bench.network, name);
    recording = await record({ model: MODEL, input, ot, inferences });
  });

  test("the answers are still right", () => {
    expect(recording.outputs).toEqual(Array(inferences).fill(answer(MODEL, input).output));
  });

  test.for(Object.keys(bugs))("the audit finds that %s", async (bug) => {
    const { edits: _, ...wanted } = bugs[bug];
    for (const [audit, some] of Object.entries(wanted)) {
      findings[audit] ??= await AUDITS[audit](recording);
      expect(findings[audit]).toEqual(expect.arrayContaining(some));
    }
  });
});

test("a mutation that no longer fits the source is an error", () => {
  const stale = { name: "stale", bugs: { stale: { edits: [["shared/model/masks.ts", "formerMask(seed)", "it"]] } } };
  expect(() => mutatedSources([stale])).toThrow('shared/model/masks.ts has "formerMask(seed)" 0 times');
});
