import { expect, test } from "vitest";
import { loadModel } from "../../compiler/compile.ts";
import { stageSizes } from "../../shared/model/program.ts";
import { ATTENTION } from "./attention-models.ts";
import { CHOICES, classNames, EMBEDDINGS } from "./choice-models.ts";
import { answer, refusal } from "./helpers.ts";
import { layer, RECURRENT, sequence } from "./recurrent-models.ts";
import { builtModel, expectLikeRuntime, Sequences } from "./sequences.ts";

// sequences.long.test.ts has all the recurrent and attention models.
const SOME = /LSTM in two layers|GRU with trained|RNN with its states|while loop|filled with -Infinity|of Keras, from/;

test.each([...CHOICES, ...EMBEDDINGS, ...[...RECURRENT, ...ATTENTION].filter(({ name }) => SOME.test(name))])(
  "$name: like ONNX Runtime",
  async (recipe) => {
    await expectLikeRuntime(recipe);
  },
);

const lanesOf = ({ program }, kind) =>
  stageSizes(program).flatMap(({ lanes }, k) => (program.stages[k].circuit?.kind === kind ? [lanes] : []));

test("a step of an LSTM takes five stages, for both directions together", () => {
  const stages = (steps) => {
    const build = (net) => layer(net, "LSTM", sequence(net, steps), { direction: "bidirectional" })[1];
    return builtModel({ build, calibration: 16 }).program.stages.length;
  };
  expect(stages(4) - stages(2)).toBe(10);
});

test("a product of hidden matrices takes little over half of its multiplications", () => {
  const model = builtModel({ build: (net) => net.node("MatMul", [net.reals(1, 16, 8), net.reals(1, 8, 16)]) });
  expect(lanesOf(model, "product")).toEqual([(16 * 16 + 16 + 16) * 4]);
});

const embedding = (seed, ids = (net) => net.ids(["batch", 2], 0, 19)) =>
  builtModel({ seed, build: (net) => net.node("Gather", [net.uniform([20, 3]), ids(net)]) });

test("an embedding takes no circuit, and its program is the same whatever the table holds", () => {
  const [first, second] = [1, 2].map((seed) => embedding(seed));
  expect(first.program.stages.map(({ circuit }) => circuit)).toEqual([undefined]);
  expect(first.program.stages).toEqual(second.program.stages);
  expect(first.program.input.codes).toEqual([{ kind: "index", at: [0, 1], count: 20 }]);
  expect(answer(first, [3, 4]).output).not.toEqual(answer(second, [3, 4]).output);
});

test("ids that calibration never saw are answered, and those outside the table are refused", async () => {
  const build = (net) => {
    const ids = net.drawn(["batch", 1], 7, () => [net.draws++ < 32 ? 5 : net.random.integer(0, 19)]);
    net.draws = 0;
    return net.node("Gather", [net.uniform([20, 8]), ids]);
  };
  const model = await expectLikeRuntime({ build });
  for (const id of [20, -1, 2.5]) {
    expect(refusal(() => answer(model, [id]))).toMatchObject({
      code: "bad-input",
      message: expect.stringMatching(/0 to 19/),
    });
  }
});

test("a label is looked up among names, but trained values stay out of the program", () => {
  const named = builtModel({ build: classNames });
  const { outputs, label } = answer(named, named.inputs[0]);
  expect(Object.values(outputs)).toEqual([[["ash", "elm", "oak"][label]]]);

  const build = (net) =>
    net.node("Gather", [
      net.floats([3], [0.625, 7.375, 2.125]),
      net.node("ArgMax", [net.reals("batch", 3)], { axis: 1 }),
    ]);
  const valued = builtModel({ build });
  expect(answer(valued, [0, 0.5, 0]).output[0]).toBeCloseTo(7.375, 3);
  expect(JSON.stringify([valued.program, valued.report.classes])).not.toMatch(/7\.375/);
});

test("a batch axis that is not the first is found by its name", () => {
  const shapesOf = (declared, inputShape) => {
    const net = new Sequences();
    const bytes = net.finish(...declared.map((shape) => net.node("Softmax", [net.input(shape)], { axis: 0 })));
    return loadModel(bytes, { inputShape }).sample.parts.map(({ shape }) => shape);
  };
  expect(shapesOf([["time", "batch_size", 3]], [5, 3])).toEqual([[5, 1, 3]]);
  expect(
    shapesOf([
      ["s0", 4, 3],
      [2, "s0", 8],
    ]),
  ).toEqual([
    [4, 3],
    [2, 1, 8],
  ]);
  expect(refusal(() => shapesOf([[2, "points", 3]])).message).toMatch(/give the shape of one sample/);
});
