import { describe, expect, test } from "vitest";
import { compile, loadModel } from "../../compiler/compile.ts";
import { ELEMENT } from "../../compiler/onnx/schema.ts";
import { encodeInput } from "../../shared/model/encoding.ts";
import { className, hasClass } from "../../shared/model/outputs.ts";
import { withPixelScale } from "../../shared/model/picture.ts";
import { largestAt } from "../../shared/model/tail.ts";
import { answer, compiled, Net } from "./helpers.ts";
import { referenceOutputs } from "./runtime.ts";
import { times } from "./tables.ts";

function heads(build, options) {
  const net = new Net(3);
  const hidden = net.node("Relu", [net.dense(net.input(["batch", 5]), 5, 8)]);
  const names = build(net, (size) => net.dense(hidden, 8, size));
  const [bytes, inputs] = [net.finish(...names), net.random.samples(40, 5, -4, 4)];
  const model = compile(loadModel(bytes, options), { calibration: inputs, ...options });
  return {
    ...model,
    names,
    answers: inputs.map((input) => answer(model, input)),
    last: () => referenceOutputs(bytes, [1, 5], inputs),
  };
}

const labels = ({ answers }) => answers.map(({ label }) => label);
const large = (net, x) => net.node("Add", [x, net.scalar(50)]);

describe("the label", () => {
  test("of one Sigmoid is 1 above a half, and is named", async () => {
    const model = heads((net, head) => [net.node("Sigmoid", [net.node("Sub", [head(1), head(1)])])]);
    expect(labels(model)).toEqual((await model.last()).map(([chance]) => Number(chance > 0.5)));
    expect(new Set(labels(model)).size).toBe(2);
    expect(className({ ...model, presentation: { classes: ["no", "yes"] } }, 1)).toBe("yes");
    expect(model.program.version).toBe(1);
  });

  test("of two heads comes from the class scores, whose probabilities stay within 0 to 1", async () => {
    const model = heads((net, head) => [
      large(net, head(1)),
      net.node("Softmax", [net.node("Mul", [head(3), net.scalar(4)])]),
    ]);
    expect(labels(model)).toEqual((await model.last()).map(largestAt));
    for (const { output, outputs } of model.answers) {
      expect(output).toEqual(model.names.flatMap((name) => outputs[name]));
      expect(outputs[model.names[1]].every((chance) => chance >= 0 && chance <= 1)).toBe(true);
    }
    expect(model.program.version).toBe(1);
  });

  test("of a label-only model with two heads comes from the class scores too", async () => {
    const model = heads((net, head) => [large(net, head(1)), net.node("Softmax", [head(3)])], { labelOnly: true });
    expect(model.answers.map(({ output }) => output)).toEqual((await model.last()).map((row) => [largestAt(row)]));
  });

  test("beside only its confidence is returned, in a program that a released client refuses", async () => {
    const model = heads((net, head) => {
      const chances = net.node("Softmax", [head(3)]);
      return [net.node("ReduceMax", [chances], { axes: [1] }), net.node("ArgMax", [chances], { axis: 1 })];
    });
    const expected = await model.last();
    expect(model.answers.map(({ outputs }) => outputs[model.names[1]])).toEqual(expected);
    expect(labels(model)).toEqual(expected.flat());
    expect(model.answers[0].output).toHaveLength(1);
    expect(model.program.version).toBe(2);
  });

  test.each(["ArgMax", "ArgMin"])("from %s beside its scores is worked out by the client", async (op) => {
    const model = heads((net, head) => [head(4)].flatMap((scores) => [scores, net.node(op, [scores], { axis: 1 })]));
    expect(model.answers.map(({ outputs }) => outputs[model.names[1]])).toEqual(await model.last());
    expect(model.program).toMatchObject({ version: 1, output: { shape: [4] } });
  });

  test("is no class for a regression, and there is none for two", () => {
    const [one, two] = [heads((_, head) => [head(1)]), heads((_, head) => [head(2), head(1)])];
    expect([one, two].map(({ program }) => hasClass(program.output))).toEqual([false, false]);
    expect(className({ ...one, presentation: { classes: ["no", "yes"] } }, 0)).toBeUndefined();
    expect([labels(one)[0], labels(two)[0]]).toEqual([0, -1]);
  });
});

describe("pixels", () => {
  const pictureModel = (before, type = ELEMENT.float) => {
    const net = new Net(2);
    return loadModel(
      net.finish(net.dense(net.node("Flatten", [before(net, net.input(["batch", 1, 8, 8], type))]), 64, 3)),
    );
  };
  const by = (op, value) => (net, x) => net.node(op, [x, net.scalar(value)]);

  test.each([
    ["an integer input", 1, (net, x) => net.node("Cast", [x], { to: ELEMENT.float }), ELEMENT.uint8],
    ["a model that divides by 255", 1, by("Div", 255)],
    ["a model that subtracts a mean pixel", 1, by("Sub", 118)],
    ["a model that standardises 0 to 1", undefined, (net, x) => by("Div", 0.3)(net, by("Sub", 0.13)(net, x))],
    ["a model that does not say", undefined, (_, x) => x],
  ])("for %s are published with the scale %s", (_, scale, before, type) => {
    const { sample } = pictureModel(before, type);
    expect(withPixelScale({}, sample).image?.scale).toBe(scale);
    expect(withPixelScale({ image: { scale: 0.5 } }, sample).image.scale).toBe(0.5);
  });

  // The first row is nearly black in every sample, and heavily weighted, which invites a range for each pixel.
  function darkEdged(white, presentation) {
    const net = new Net(4);
    const weights = net.floats(
      [2, 64],
      times(128, (k) => (k % 64 < 8 ? 300 : 1) * net.random.between(-1, 1)),
    );
    const bytes = net.finish(
      net.node("Gemm", [net.node("Flatten", [net.input(["batch", 1, 8, 8])]), weights], { transB: 1 }),
    );
    const pixel = (i) => white * Math.max(0, net.random.between(-1, i < 8 ? 0.004 : 0.9));
    return compiled(
      bytes,
      times(32, () => times(64, pixel)),
      { presentation },
    ).program.input;
  }

  test.each([[1], [255], [2, { image: { deviation: 0.5 } }]])(
    "up to %i are accepted anywhere",
    (white, presentation) => {
      expect(encodeInput(darkEdged(white, presentation), Array(64).fill(white))).toHaveLength(64);
    },
  );

  test("are not assumed for a series whose features differ in size", () => {
    const net = new Net(5);
    const sizes = times(96, (i) => 10 ** ((i % 8) - 4));
    const x = net.node("Div", [net.node("Flatten", [net.input(["batch", 12, 8])]), net.floats([96], sizes)]);
    const samples = times(32, () => sizes.map((size) => size * net.random.between(0, 1)));
    expect(compiled(net.finish(net.dense(x, 96, 2)), samples).report.worstError).toBeLessThan(1e-3);
  });
});
