import { expect, test } from "vitest";
import { relativeError } from "./helpers.ts";
import { randomGraph } from "./random-graphs.ts";
import { referenceOutputs } from "./runtime.ts";
import { checkWholeRange, markedAnswer, randomChain, tryWholeRange } from "./whole-range.ts";

test("random image networks are right or marked on the whole accepted range", () =>
  checkWholeRange(randomGraph, 0, 12));

test("so are random chains of norms, products and steep functions", () => checkWholeRange(randomChain, 0, 12));

// Its Max is a ReLU of a difference that is almost never positive in calibration, which a new input then saturates.
test("a ReLU that calibration hardly woke has room for an ordinary input", async () => {
  const graph = randomGraph(765);
  const { model } = await tryWholeRange(graph);
  const answers = graph.inputs.map((input) => markedAnswer(model, input));
  const expected = await referenceOutputs(graph.bytes, graph.shape, graph.inputs);
  expect(answers.some(({ clipped }) => clipped)).toBe(false);
  expect(
    relativeError(
      answers.map(({ output }) => output),
      expected,
    ),
  ).toBeLessThan(0.002);
});
