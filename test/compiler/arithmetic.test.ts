// Steps that plain fixed point gets wrong: comparisons, masks, normalisation and exponentials.
import { describe, expect, test } from "vitest";
import { built, columns, perceptron, relu, rowsOf, tried } from "./hard-models.ts";
import { answer, compiled, Net } from "./helpers.ts";

const asFloat = (net, x) => net.node("Cast", [x], { to: 1 });
const flags = (net, op, x, values) =>
  net.node(
    "Concat",
    values.map((value) => asFloat(net, net.node(op, [x, net.scalar(value)]))),
    { axis: 1 },
  );

describe("comparisons of whole numbers are exact", () => {
  const pairs = (top) => rowsOf(64, (k) => [top - (k % 8), Math.floor(k / 8)]);
  const first = (net, x) => columns(net, x, 0, 1);
  const sum = (net, x) => net.node("MatMul", [x, net.floats([2, 1], [1, 3])]);
  const OPERANDS = {
    "a column": [7, first],
    "a column of large codes": [90_217, first],
    "a column plus a constant": [7, (net, x) => net.node("Add", [first(net, x), net.scalar(-2)])],
    "a weighted sum": [7, sum],
    "a quotient": [7, (net, x) => net.node("Div", [net.node("Add", [sum(net, x), net.scalar(1)]), net.scalar(3)])],
    "a clipped sum": [7, (net, x) => net.node("ReduceSum", [net.node("Clip", [x, net.scalar(1), net.scalar(5)])])],
    "a product": [7, (net, x) => net.node("Mul", [first(net, x), columns(net, x, 1, 2)])],
    "a count of flags": [
      7,
      (net, x) => net.node("ReduceSum", [flags(net, "Less", sum(net, x), [3, 6, 9, 12, 15, 18])]),
    ],
    "a cast": [300, (net, x) => first(net, asFloat(net, net.node("Cast", [x], { to: 7 })))],
  };

  test.each(Object.keys(OPERANDS))("on %s", async (name) => {
    const [top, operand] = OPERANDS[name];
    const model = built(2, (net, x) => {
      const value = operand(net, x);
      const each = ["Equal", "Greater", "LessOrEqual"].map((op) => flags(net, op, value, [top - 4, top - 3, top - 1]));
      return net.node("Concat", each, { axis: 1 });
    });
    const { answers, marked } = await tried(model, pairs(top), pairs(top));
    expect(answers.map(({ output }) => output)).toEqual(answers.map(({ expected }) => expected));
    expect(new Set(answers.map(({ output }) => output.join())).size).toBeGreaterThan(2);
    expect(marked).toBe(0);
  });

  test("beside real columns that feed a layer", async () => {
    const model = built(4, (net, x) => {
      const oneHot = flags(net, "Equal", columns(net, x, 0, 1), [0, 1, 2, 3, 4, 5, 6, 7]);
      return perceptron(net, net.node("Concat", [oneHot, columns(net, x, 1, 4)], { axis: 1 }), 11, 2);
    });
    const rows = (count) => model.random.samples(count, 4).map((row, k) => row.with(0, k % 8));
    const { worstUnmarked, marked, warnings } = await tried(model, rows(60), rows(24));
    expect(worstUnmarked).toBeLessThan(0.001);
    expect([marked, warnings]).toEqual([0, []]);
  });

  test("for a code that stands for a gap among small values", async () => {
    const model = built(2, (net, x) => {
      const filled = net.node("Where", [net.node("Equal", [x, net.scalar(-999)]), net.scalar(0.3), x]);
      return perceptron(net, filled, 2, 2);
    });
    const rows = (count) => model.random.samples(count, 2, 0, 1).map((row, k) => (k % 3 ? row : row.with(0, -999)));
    const { worstUnmarked, marked, warnings } = await tried(model, rows(40), rows(20));
    expect(worstUnmarked).toBeLessThan(0.005);
    expect([marked, warnings]).toEqual([0, []]);
  });

  test("and a real value that equals its threshold goes as the file says", async () => {
    const model = built(1, (net, x) =>
      net.node(
        "Concat",
        ["Equal", "Greater"].map((op) => flags(net, op, x, [0.1])),
        { axis: 1 },
      ),
    );
    const { answers } = await tried(model, model.random.samples(40, 1), [[0.1], [0.1001], [0.0999]]);
    expect(answers.map(({ output }) => output)).toEqual([
      [1, 0],
      [0, 1],
      [0, 0],
    ]);
  });
});

describe("a mask", () => {
  const T = 6;
  const added = (depth) => (net, scores, mask) =>
    net.node("Add", [scores, net.node("Mul", [net.node("Sub", [net.scalar(1), mask]), net.scalar(depth)])]);
  const chosen = (depth) => (net, scores, mask) =>
    net.node("Where", [net.node("Cast", [mask], { to: 9 }), scores, net.scalar(depth)]);
  const fixed = (net, scores) => net.node("Add", [scores, net.floats([T], [0, 0, -Infinity, 0, -1e9, 0])]);
  const pooling = (apply) =>
    built(2 * T, (net, x) => {
      const [values, mask] = [columns(net, x, 0, T), columns(net, x, T, 2 * T)];
      const weights = net.node("Softmax", [apply(net, net.dense(values, T, T), mask)]);
      return net.dense(net.node("Mul", [weights, values]), T, 2);
    });
  const padded = ({ random }, count, length = (k) => 1 + (k % T)) =>
    rowsOf(count, (k) => [...random.values(T), ...Array.from({ length: T }, (_, t) => Number(t < length(k)))]);

  test.each([
    ["-1e9", added(-1e9)],
    ["-10000", added(-1e4)],
    ["the least float", added(-3.4e38)],
    ["Where with -1e9", chosen(-1e9)],
    ["Where with minus infinity", chosen(-Infinity)],
    ["a constant", fixed],
    ["-1e9, before a scaling", (net, ...rest) => net.node("Div", [added(-1e9)(net, ...rest), net.scalar(8)])],
  ])("of %s costs a Softmax no accuracy", async (_, apply) => {
    const model = pooling(apply);
    const { worstUnmarked, marked } = await tried(model, padded(model, 40), padded(model, 18));
    expect(worstUnmarked).toBeLessThan(0.003);
    expect(marked).toBe(0);
  });

  test("works though calibration had no padding, and on a row of nothing but padding", async () => {
    const model = pooling(added(-1e9));
    const { worstUnmarked, marked } = await tried(
      model,
      padded(model, 40, () => T),
      padded(model, 14, (k) => k % 7),
    );
    expect(worstUnmarked).toBeLessThan(0.003);
    expect(marked).toBe(0);
  });

  test("can be an input itself, of 0 and -1e9", async () => {
    const model = pooling((net, scores, mask) => net.node("Add", [scores, mask]));
    const rows = (count) => padded(model, count).map((row) => row.map((x, i) => (i < T ? x : x ? 0 : -1e9)));
    const { worstUnmarked, marked } = await tried(model, rows(40), rows(18));
    expect([worstUnmarked < 0.003, marked]).toEqual([true, 0]);
  });

  test("before a label works, and a model that gives out masked scores is not said to agree", async () => {
    const scores = (net, x) => added(-1e9)(net, net.dense(columns(net, x, 0, T), T, T), columns(net, x, T, 2 * T));
    const model = built(2 * T, (net, x) => net.node("ArgMax", [scores(net, x)], { axis: 1 }));
    expect(await tried(model, padded(model, 40), padded(model, 18))).toMatchObject({ worstUnmarked: 0, marked: 0 });
    const { warnings } = compiled(built(2 * T, scores).bytes, padded(model, 40)).report;
    expect(warnings).toContainEqual(expect.stringMatching(/ \d\d(\.\d)?% of decisions agree/));
  });

  test("that is more than on is marked", async () => {
    const model = pooling(added(-1e9));
    expect((await tried(model, padded(model, 40), [padded(model, 3)[2].with(T + 1, 1.2)])).marked).toBe(1);
  });

  test("before a maximum works, and marks a row that is all masked", async () => {
    const model = built(2 * T, (net, x) => {
      const scores = added(-1e9)(net, net.dense(columns(net, x, 0, T), T, T), columns(net, x, T, 2 * T));
      return net.dense(net.node("ReduceMax", [scores], { axes: [1] }), 1, 2);
    });
    const { worstUnmarked, marked } = await tried(model, padded(model, 40), padded(model, 12));
    expect([worstUnmarked < 0.003, marked]).toEqual([true, 0]);
    expect(
      (
        await tried(
          model,
          padded(model, 40),
          padded(model, 1, () => 0),
        )
      ).marked,
    ).toBe(1);
  });
});

test("a Softmax inside a model takes scores in the hundreds", async () => {
  const model = built(6, (net, x) => net.dense(net.node("Softmax", [net.node("Mul", [x, net.scalar(300)])]), 6, 3));
  const close = rowsOf(30, () => model.random.values(6, 0.9, 0.91));
  expect((await tried(model, model.random.samples(40, 6), close)).worstUnmarked).toBeLessThan(0.01);
});

describe("normalisation serves a thousandfold range of loudness", () => {
  const N = 32;
  const mean = (net, x) => net.node("ReduceMean", [x], { axes: [1] });
  const centred = (net, x) => net.node("Sub", [x, mean(net, x)]);
  const rootMeanSquare = (net, x) => net.node("Sqrt", [mean(net, net.node("Mul", [x, x]))]);
  const NORMS = {
    LayerNormalization: (net, x) => net.node("LayerNormalization", [x, net.uniform([N], 0.5, 1.5)]),
    "by mean and deviation": (net, x) => net.node("Div", [centred(net, x), rootMeanSquare(net, centred(net, x))]),
    "by a length that is clipped and expanded": (net, x) => {
      const length = net.node("Clip", [net.node("ReduceL2", [x], { axes: [1] }), net.scalar(1e-12)]);
      return net.node("Div", [x, net.node("Expand", [length, net.integers([1, N])])]);
    },
    "as Keras folds it into a gain and a shift": (net, x) => {
      const gain = net.node("Div", [net.uniform([N], -1, 1), rootMeanSquare(net, centred(net, x))]);
      return net.node("Sub", [net.node("Mul", [x, gain]), net.node("Mul", [mean(net, x), gain])]);
    },
    "by the largest size": (net, x) =>
      net.node("Div", [x, net.node("ReduceMax", [net.node("Abs", [x])], { axes: [1] })]),
  };

  test.each(Object.keys(NORMS))("%s", async (name) => {
    const model = built(N, (net, x) => perceptron(net, NORMS[name](net, x), N, 4));
    const signals = (count) =>
      rowsOf(count, (k) => model.random.values(N).map((x) => x * 30 * 1000 ** (-k / (count - 1))));
    const { worstUnmarked, marked, warnings } = await tried(model, signals(24), signals(16));
    expect(worstUnmarked).toBeLessThan(0.01);
    expect([marked, warnings]).toEqual([0, []]);
  });

  test("and inputs far fainter than any in calibration, down to where they are marked", async () => {
    const model = built(N, (net, x) => perceptron(net, NORMS["by mean and deviation"](net, x), N, 4));
    const inputs = [1, 0.1, 0.05, 0.02, 1e-5].map((level) => model.random.values(N, 0, level));
    const { answers, worstUnmarked } = await tried(model, model.random.samples(24, N, 0, 1), inputs);
    expect(answers.map(({ clipped }) => clipped)).toEqual([false, false, false, false, true]);
    expect(worstUnmarked).toBeLessThan(0.01);
  });
});

describe("a last exponential", () => {
  const logTarget = (net, x, spread = 3) =>
    net.node("Add", [net.node("Mul", [perceptron(net, x, 4, 1), net.scalar(spread)]), net.scalar(12)]);
  const expm1 = (net, y) => net.node("Sub", [net.node("Exp", [y]), net.scalar(1)]);
  const scaled = (net, y) => net.node("Mul", [net.node("Exp", [y]), net.scalar(37.251)]);
  const compile = (end, spread) => {
    const model = built(4, (net, x) => end(net, logTarget(net, x, spread), x));
    return tried(model, model.random.samples(60, 4), model.random.samples(40, 4, -1.3, 1.3));
  };

  test.each([
    ["exp(y) - 1", expm1, [{ op: "exp" }, { op: "affine", gain: 1, offset: -1 }]],
    [
      "exp(y) - 1, cut at zero",
      (net, y) => relu(net, expm1(net, y)),
      [{ op: "exp" }, { op: "affine", gain: 1, offset: -1 }],
    ],
    ["a trained multiple of exp(y)", scaled, [{ op: "exp" }]],
    ["2^y", (net, y) => net.node("Pow", [net.scalar(2), y]), [{ op: "exp" }]],
  ])("like %s is the client's, so each answer is within 1% of its own size", async (_, end, tail) => {
    const { model, answers, marked } = await compile(end);
    expect(model.program.output.tail).toEqual(tail);
    expect(Math.max(...answers.map(({ output, expected }) => Math.abs(output[0] / expected[0] - 1)))).toBeLessThan(
      0.01,
    );
    expect(marked).toBe(0);
  });

  test("is the client's in one output of several", async () => {
    const { model, answers } = await compile((net, y, x) => [perceptron(net, x, 4, 3), expm1(net, y)]);
    expect(model.program.output.parts.map(({ tail }) => tail?.length)).toEqual([undefined, 2]);
    expect(Math.max(...answers.map(({ output, expected }) => Math.abs(output[3] / expected[0] - 1)))).toBeLessThan(
      0.01,
    );
  });

  test.each([
    ["its offset may be trained", (net, y) => net.node("Add", [net.node("Exp", [y]), net.scalar(1234.5)]), 1.2],
    ["a table serves, which every release reads", expm1, 0.6],
  ])("stays in the circuits where %s", async (_, end, spread) => {
    const { model, answers } = await compile(end, spread);
    expect(model.program.output.tail).toBeUndefined();
    const unmarked = answers.filter(({ clipped }) => !clipped);
    expect(unmarked.length).toBeGreaterThan(35);
    for (const { output, expected } of unmarked) expect(Math.abs(output[0] / expected[0] - 1)).toBeLessThan(0.01);
  });
});

test("a one-channel batch norm on a skip connection leaves no trace in the program", () => {
  const withGain = (gain) => {
    const net = new Net();
    const x = relu(net, net.conv(net.input([1, 1, 4, 4]), 1, 1));
    const normed = net.node("BatchNormalization", [x, ...[gain, 0.1, 0.2, 1].map((value) => net.floats([1], [value]))]);
    const sum = relu(net, net.node("Add", [net.conv(x, 1, 1), normed]));
    return compiled(net.finish(net.dense(net.node("Flatten", [sum]), 16, 2)), net.random.samples(30, 16));
  };
  const [one, other] = [0.751, 0.752].map(withGain);
  expect(one.program).toEqual(other.program);
  expect(answer(one, Array(16).fill(0.5))).not.toEqual(answer(other, Array(16).fill(0.5)));
});

test.each(["wrap", "reflect", "edge"])("Pad in %s mode cuts by a negative pad before it pads", async (mode) => {
  for (const [before, after] of [
    [-2, 3],
    [3, -2],
  ]) {
    const model = built(6, (net, x) => net.node("Pad", [x, net.integers([0, before, 0, after])], { mode }), 19);
    const inputs = model.random.samples(8, 6);
    expect((await tried(model, inputs, inputs)).worstUnmarked).toBeLessThan(0.001);
  }
});
