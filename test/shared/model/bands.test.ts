import assert from "node:assert/strict";
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { loadModel } from "../../../compiler/compile.ts";
import { expandWords } from "../../../shared/base/random.ts";
import { inBands, largestTensor } from "../../../shared/model/bands.ts";
import { inputSize, outputSize, weightCount } from "../../../shared/model/conv.ts";
import { encodeInput } from "../../../shared/model/encoding.ts";
import { parseProgram } from "../../../shared/model/program.ts";
import { simulate } from "../../../shared/model/simulate.ts";
import { compiled, Net } from "../../compiler/helpers.ts";
import { chain } from "../../support/programs.ts";
import { seedOf } from "../he/helpers.ts";
import { convolutions } from "../he/shapes.ts";

const [SIDE, CHANNELS] = [24, 8];
const WHOLE = CHANNELS * SIDE * SIDE;
const relu = (g, x) => g.node("Relu", [x]);
const conv = (g, x, kernel = 3, attributes = {}) => g.conv(x, CHANNELS, CHANNELS, kernel, attributes);
const pool = (g, op, x, side, stride = side, pad = 0) =>
  g.node(op, [x], { kernel_shape: [side, side], strides: [stride, stride], pads: Array(4).fill(pad) });

/** Each follows a first layer of WHOLE values. */
const BODIES = {
  "a global pool": (g, x) => g.node("GlobalAveragePool", [x]),
  "a pool as large as the image": (g, x) => pool(g, "AveragePool", x, SIDE),
  "a padded max pool": (g, x) => pool(g, "MaxPool", relu(g, conv(g, x)), 3, 2, 1),
  "a mean pool before a convolution": (g, x) => relu(g, conv(g, pool(g, "AveragePool", x, 3, 2, 1))),
  "a skip connection": (g, x) => relu(g, g.node("Add", [conv(g, relu(g, conv(g, x))), x])),
  "a strided depthwise convolution": (g, x) => relu(g, conv(g, x, 5, { group: CHANNELS, strides: [2, 2] })),
  "a normalisation of its own": (g, x) => relu(g, g.batchNorm(x, CHANNELS)),
  "a product of two images": (g, x) => g.node("Mul", [g.node("Sigmoid", [conv(g, x, 1)]), x]),
  "a U-Net's way back up": (g, x) => {
    const low = relu(g, conv(g, pool(g, "MaxPool", x, 2)));
    const up = g.node("Resize", [low, "", g.floats([4], [1, 1, 2, 2])], { mode: "nearest" });
    return relu(g, g.conv(g.node("Concat", [up, x], { axis: 1 }), 2 * CHANNELS, 1));
  },
};

function modelWith(body) {
  const g = new Net();
  const bytes = g.finish(body(g, relu(g, g.conv(g.input([1, 1, SIDE, SIDE]), 1, CHANNELS))));
  const samples = g.random.samples(2, SIDE * SIDE);
  const model = compiled(bytes, samples);
  return [model, encodeInput(model.program.input, samples[0])];
}

test.each(Object.keys(BODIES))("in bands, %s gives the same bits and never holds the image whole", (name) => {
  const [model, input] = modelWith(BODIES[name]);
  const banded = inBands(model, WHOLE / 5);
  const program = parseProgram(JSON.parse(JSON.stringify(banded.program)));
  assert.deepEqual(simulate({ ...banded, program }, input), simulate(model, input));
  // A last stage joins the bands of a large output.
  const inner = [...program.stages.keys()].slice(0, program.stages.at(-1).operands.op === "concat" ? -1 : undefined);
  expect(Math.max(...inner.map((stage) => largestTensor(program, stage)))).toBeLessThan(WHOLE / 2);
});

test("a step that cannot be cut reads the joined bands, and a small model is left as it is", () => {
  const [model, input] = modelWith((g, x) => g.dense(g.node("Flatten", [x]), WHOLE, 3));
  const banded = inBands(model, WHOLE / 3);
  expect(banded.program.stages.length).toBe(model.program.stages.length + 2);
  assert.deepEqual(simulate(banded, input), simulate(model, input));
  expect(inBands(model)).toBe(model);
});

test("any convolution keeps its bits", () => {
  const property = fc.property(convolutions(12, 3), fc.integer({ min: 1, max: 200 }), (conv, most) => {
    const words = (name, count) => expandWords(seedOf(name), count);
    const secret = { weights: words("w", weightCount(conv)), bias: words("b", outputSize(conv)) };
    const [model, input] = [{ program: chain([conv], false), weights: [secret] }, words("x", inputSize(conv))];
    const banded = inBands(model, most);
    assert.deepEqual(simulate({ ...banded, program: parseProgram(banded.program) }, input), simulate(model, input));
  });
  return fc.assert(property, { seed: 1, numRuns: 150 });
});

test("a tensor that is too large even for bands is refused with the size that would fit", () => {
  const g = new Net();
  const bytes = g.finish(g.conv(g.input([1, 1, 512, 512]), 1, 64));
  expect(() => loadModel(bytes)).toThrow(/it would fit at 362x362, from an input whose sides are 70% as long/);
});
