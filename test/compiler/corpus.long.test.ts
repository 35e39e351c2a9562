import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { readNpy } from "../../inputs/npy.ts";
import { largestAt } from "../../shared/model/encoding.ts";
import { hasReference, reference } from "../support/outside.ts";
import { answer, compiled, relativeError } from "./helpers.ts";
import { markedAnswer } from "./whole-range.ts";

function rows(name, file) {
  const { shape, data } = readNpy(readFileSync(reference("corpus", name, `${file}.npy`)));
  const size = data.length / shape[0];
  return Array.from({ length: shape[0] }, (_, i) => data.slice(i * size, (i + 1) * size));
}

const compileCorpus = (name, options = {}, samples = Infinity) =>
  compiled(readFileSync(reference("corpus", name, "model.onnx")), rows(name, "calibration").slice(0, samples), options);

// Probabilities range over nearly 0 to 1, so their bound is also an absolute one.
const MODELS = [
  { name: "acasxu-1-1", lowestWins: true },
  { name: "iris-logreg-sklearn", error: 0.02 },
  { name: "iris-mlp" },
  { name: "mnist-cnn-batchnorm" },
  { name: "mnist-depthwise", error: 0.02 },
  { name: "mnist-lenet5" },
  { name: "mnist-mlp-sigmoid" },
  { name: "mnist-zoo", error: 0.001, same: 1 },
  { name: "resnet32-cifar10" },
  { name: "resnet8-cifar10-keras", error: 0.02 },
];

describe.skipIf(!hasReference)("published models (set PRIVATEMDI_REFERENCE)", () => {
  test.each(MODELS)("$name agrees with ONNX Runtime", ({ name, error = 0.01, same = 0.99, lowestWins }) => {
    const model = compileCorpus(name);
    const expected = rows(name, "expected");
    const answers = rows(name, "inputs").map((input) => markedAnswer(model, input));
    const actual = answers.map(({ output }) => output);
    const decide = (scores) => largestAt(lowestWins ? scores.map((score) => -score) : scores);
    const agreeing = actual.filter((scores, i) => decide(scores) === decide(expected[i]));
    expect(relativeError(actual, expected)).toBeLessThan(error);
    expect(agreeing.length / actual.length).toBeGreaterThanOrEqual(same);
    expect(answers.filter(({ clipped }) => clipped).length / answers.length).toBeLessThanOrEqual(0.01);
    expect([model.report.warnings, model.program.version]).toEqual([[], 1]);
  });

  test("label-only gives the same labels and nothing else", () => {
    const model = compileCorpus("mnist-zoo", { labelOnly: true }, 20);
    const answers = rows("mnist-zoo", "inputs")
      .slice(0, 30)
      .map((input) => answer(model, input));
    const labels = rows("mnist-zoo", "expected")
      .slice(0, 30)
      .map((scores) => largestAt(scores));
    expect(answers).toMatchObject(labels.map((label) => ({ output: [label], label })));
  });

  test("one calibration image serves for other images", () => {
    const model = compileCorpus("mnist-lenet5", {}, 1);
    const actual = rows("mnist-lenet5", "inputs")
      .slice(0, 40)
      .map((input) => answer(model, input).output);
    expect(relativeError(actual, rows("mnist-lenet5", "expected").slice(0, 40))).toBeLessThan(0.01);
  });

  test("scikit-learn's class names reach the report", () => {
    expect(compileCorpus("iris-logreg-sklearn").report.classes).toEqual(["0", "1", "2"]);
  });
});
