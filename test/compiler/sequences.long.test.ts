import { expect, test } from "vitest";
import { transformer } from "../../bench/shapes.ts";
import { ENGINE_NAMES } from "../../shared/model/settings.ts";
import { checkFits } from "../../shared/plan/limits.ts";
import { ATTENTION } from "./attention-models.ts";
import { answer, compiled, relativeError } from "./helpers.ts";
import { layer, RECURRENT, sequence } from "./recurrent-models.ts";
import { referenceOutputs } from "./runtime.ts";
import { expectLikeRuntime } from "./sequences.ts";

function expectFits({ program }) {
  for (const engine of ENGINE_NAMES) expect(() => checkFits(program, { he: "bfv", engine }, 2)).not.toThrow();
}

test.each([...RECURRENT, ...ATTENTION])("$name: like ONNX Runtime", async (recipe) => {
  await expectLikeRuntime(recipe);
});

test.each([
  ["LSTM", 200],
  ["GRU", 168],
])("%s over %i steps stays exact, fits, and repeats a few circuits", async (op, steps) => {
  const attributes = op === "GRU" ? { linear_before_reset: 1 } : {};
  const model = await expectLikeRuntime({ build: (net) => layer(net, op, sequence(net, steps), attributes)[1] });
  expectFits(model);
  expect(new Set(model.program.stages.map(({ circuit }) => JSON.stringify(circuit))).size).toBeLessThan(64);
});

test("the benchmark's transformer is like ONNX Runtime, and fits on each engine", async () => {
  const { bytes, inputs } = transformer();
  const [model, fresh] = [compiled(bytes, inputs.slice(4)), inputs.slice(0, 4)];
  const actual = fresh.map((input) => answer(model, input).output);
  expect(relativeError(actual, await referenceOutputs(bytes, [1, 32, 64], fresh))).toBeLessThan(0.01);
  expectFits(model);
});
