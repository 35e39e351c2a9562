import { describe, expect, test } from "vitest";
import { NETWORKS } from "../../../bench/networks.ts";
import { dense } from "../../../shared/model/conv.ts";
import { checkFits } from "../../../shared/plan/limits.ts";
import { compiled, refusal } from "../../compiler/helpers.ts";
import { chain, square } from "../../support/programs.ts";

const BFV = { he: "bfv" };
const repeat = (count, conv) => Array(count).fill(conv);

describe("models that fit", () => {
  // Compiling AlexNet and VGG16 takes too long for a test. The benchmark publishes both.
  test.each(["minionn-mnist", "minionn-mnist-max", "minionn-cifar", "resnet32"])("%s", (name) => {
    const { bytes, inputs } = NETWORKS[name]();
    const { program } = compiled(bytes, inputs.slice(0, 1));
    expect(() => checkFits(program, BFV, 4)).not.toThrow();
  });

  test.each([
    ["layers as large as VGG16's, and more activations", [square(3, 64, 64), ...repeat(4, square(64, 64, 64))]],
    ["over 2^23 outputs, of which a result holds few channels", repeat(33, square(64, 64, 64, 1)), false],
    ["100 MB of weights", [dense(4096, 6144), dense(6144, 10)]],
  ])("%s", (_, convs, relu = true) => {
    expect(() => checkFits(chain(convs, relu), BFV, 4)).not.toThrow();
  });
});

describe("a refusal names the limit and what would help", () => {
  const longList = chain([dense(4, 4)]);
  longList.stages[0].operands = {
    op: "take",
    of: { op: "product" },
    length: 4,
    inner: 1,
    indices: Array(500_000).fill(0),
  };
  const widelyPadded = square(1, 1, 8);
  widelyPadded.rows = widelyPadded.columns = { ...widelyPadded.rows, dilation: 3000, pad: 3000 };
  const wideInput = chain([dense(4, 4)]);
  wideInput.input.shape = [3e6];
  wideInput.stages[0].linear.input = { op: "zeros", size: 4 };

  test.each([
    [
      "a wide layer",
      chain([square(3, 128, 64), square(128, 512, 64), square(512, 512, 64)]),
      1,
      /memory.*stage 2 the garbler.*128 MB.*fewer channels/,
    ],
    ["wide padding", chain([widelyPadded]), 1, /memory.*stage 0 the garbler/],
    ["many activations", chain(repeat(30, square(64, 64, 64))), 1, /CPU per invocation.*15 s.*fewer bits/],
    ["many calls", chain(repeat(600, dense(4, 4))), 16, /subrequests.*10,800.*10,000.*fewer compute Workers/],
    [
      "many outputs",
      chain(repeat(300, [dense(1, 30_000), dense(30_000, 1)]).flat(), false),
      1,
      /hides the weights.*8,388,608.*fewer layers/,
    ],
    [
      "a tensor that is not in bands",
      chain([square(1, 48, 224), square(48, 1, 224)]),
      1,
      /one tensor: stage 0.*2,097,152/,
    ],
    ["a long program", longList, 1, /message size: the program.*fewer long lists/],
    ["a large input", wideInput, 1, /message size: the input takes 12 MB.*smaller input/],
  ])("%s", (_, program, computes, message) => {
    expect(refusal(() => checkFits(program, BFV, computes))).toMatchObject({
      code: "over-limit",
      message: expect.stringMatching(message),
    });
  });

  test("it says with which options, and at what size, a model would fit", () => {
    const stack = (side) => {
      const program = chain([square(3, 64, side), ...repeat(29, square(64, 64, side))]);
      return { ...program, input: { ...program.input, shape: [3, side, side] } };
    };
    const { message } = refusal(() => checkFits(stack(64), BFV, 1));
    const [, side] = message.match(/It would fit with --engine shares, or with an input of about (\d+)x\1\.$/);
    expect(() => checkFits(stack(64), { ...BFV, engine: "shares" }, 1)).not.toThrow();
    expect(() => checkFits(stack(Number(side)), BFV, 1)).not.toThrow();
    expect(() => checkFits(stack(1.5 * side), BFV, 1)).toThrow();
  });

  test("it names every limit that is passed", () => {
    const program = chain(repeat(600, square(16, 16, 64)));
    expect(refusal(() => checkFits(program, BFV, 16)).message).toMatch(
      /limit on subrequests.* It is also over those on CPU per invocation\./,
    );
  });

  test("the advice works", () => {
    const program = chain([square(64, 256, 64, 1)]);
    expect(refusal(() => checkFits(program, BFV, 16)).message).toMatch(
      /memory.*fewer compute Workers.*fit with --colluding 1/,
    );
    expect(refusal(() => checkFits(program, { he: "paillier" }, 1)).message).toMatch(/memory.*the cloud.*Use BFV/);
    expect(() => checkFits(program, BFV, 1)).not.toThrow();
  });
});
