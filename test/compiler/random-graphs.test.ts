import { expect, test } from "vitest";
import { answer, compiled, relativeError } from "./helpers.ts";
import { randomGraph } from "./random-graphs.ts";
import { referenceOutputs } from "./runtime.ts";

test.each(Array.from({ length: 100 }, (_, seed) => seed))("random graph %i agrees with ONNX Runtime", async (seed) => {
  const { bytes, shape, calibration, inputs } = randomGraph(seed);
  const model = compiled(bytes, calibration);
  const actual = inputs.map((input) => answer(model, input).output);
  expect(relativeError(actual, await referenceOutputs(bytes, shape, inputs))).toBeLessThan(0.01);
});
