// What the owner is told about calibration and accuracy.
import { describe, expect, test } from "vitest";
import { built, perceptron, relu, rowsOf, tried } from "./hard-models.ts";
import { answer, compiled, refusal } from "./helpers.ts";

describe("a stray value in calibration", () => {
  const model = built(6, (net, x) => perceptron(net, x, 6, 1));
  const [clean, inputs] = [80, 30].map((count) => model.random.samples(count, 6));
  const withStrays = (value, ...rows) => clean.map((row, k) => (rows.includes(k) ? row.with(4, value) : row));

  test.each([9999, -999, 1e9])(
    "of %d is named by row and column, and spoils neither answers nor report",
    async (value) => {
      const { model: result, worstUnmarked, marked, warnings } = await tried(model, withStrays(value, 7), inputs);
      expect(warnings).toEqual([expect.stringContaining(`row 7, column 4 is ${value}`)]);
      expect([worstUnmarked < 0.002, marked]).toEqual([true, 0]);
      expect(result.report.samples).toBe(79);
      expect(result.report.worstError).toBeGreaterThan(worstUnmarked / 3);
    },
  );

  test("is found in a tenth of the rows, and beside a given range", () => {
    const rows = [3, 9, 20, 21, 40, 55, 61, 70];
    const { report } = compiled(model.bytes, withStrays(9999, ...rows), { inputRange: [-2, 2] });
    expect(report.warnings).toEqual([expect.stringMatching(/row 3, .*row 40, .*and 3 more.*will be refused/)]);
  });

  test("is not a rare flag, a long tail, or a lone bright pixel", () => {
    const odd = clean.map((row, k) =>
      row
        .with(0, Number(k === 5))
        .with(1, Math.exp(3 * row[1]))
        .with(2, k === 9 ? 1 : row[2] / 100),
    );
    expect(compiled(model.bytes, odd).report.warnings).toEqual([]);
  });
});

describe("features of unlike sizes", () => {
  const sizes = [0.002, 1, 4000];
  const model = built(3, (net, x) => perceptron(net, net.node("Div", [x, net.floats([3], sizes)]), 3, 3));
  const rows = (count, reach) => model.random.samples(count, 3, 0, reach).map((row) => row.map((x, k) => x * sizes[k]));
  const [calibration, far] = [rows(40, 1), rows(20, 4.5)];

  test("are each widened by a margin", async () => {
    const narrow = compiled(model.bytes, calibration);
    expect(refusal(() => far.map((input) => answer(narrow, input))).message).toMatch(/--input-margin/);
    const { worstUnmarked, marked } = await tried(model, calibration, far, { inputMargin: 4 });
    expect([worstUnmarked < 0.002, marked]).toEqual([true, 0]);
  });

  test("cannot share one range, and the refusal says what to do instead", () => {
    const { message } = refusal(() => compiled(model.bytes, calibration, { inputRange: [0, 20_000] }));
    expect(message).toMatch(/useless.*--input-margin/);
  });
});

describe("the report", () => {
  const model = built(4, (net, x) => net.dense(relu(net, net.dense(x, 4, 8)), 8, 3));
  const calibration = model.random.samples(40, 4).map((row) => row.map((x) => 0.8 * x));
  calibration[0].fill(1);
  calibration[1].fill(-1);

  test("includes samples that set no scale", () => {
    const [first, second] = [calibration, calibration.map((row, k) => (k % 4 === 2 ? row.map((x) => -x) : row))].map(
      (rows) => compiled(model.bytes, rows),
    );
    expect(first.report).toMatchObject({ samples: 40, heldOut: 10 });
    expect(second.weights).toEqual(first.weights);
    expect(second.report.worstError).not.toBe(first.report.worstError);
  });

  test("says when held-out samples went beyond the others, and then covers them", async () => {
    const steep = built(2, (net, x) => net.dense(net.node("Exp", [net.node("Mul", [x, net.scalar(9)])]), 2, 1));
    const rows = rowsOf(40, (k) => [k % 16 === 2 ? 1 : steep.random.between(-1, 0), steep.random.between(-1, 0)]);
    const { marked, warnings, model: result } = await tried(steep, rows, rows);
    expect(warnings).toEqual([expect.stringMatching(/^3 of 10 samples that were held out/)]);
    expect([marked, result.report.heldOut]).toEqual([0, 7]);
  });

  test("holds each output to its own range", () => {
    const heads = built(4, (net, x) => {
      const hidden = relu(net, net.dense(x, 4, 8));
      const pair = net.node("Tanh", [net.node("MatMul", [x, net.floats([4, 2], [1, 1.004, 0, 0, 0, 0, 0, 0])])]);
      return [net.dense(hidden, 8, 3), net.node("MatMul", [pair, net.floats([2, 1], [1, -1])])];
    });
    const { outputs, worstError, warnings } = compiled(heads.bytes, calibration).report;
    expect(outputs[0].worstError).toBeLessThan(0.001);
    expect(outputs[1].worstError).toBeGreaterThan(0.01);
    expect(worstError).toBe(outputs[1].worstError);
    expect(warnings).toEqual([expect.stringContaining(`the output "${outputs[1].name}"`)]);
  });

  test("counts a single Sigmoid's decisions by which side of a half they are on", () => {
    const single = built(1, (net, x) =>
      net.node("Sigmoid", [net.node("Gemm", [x, net.floats([1, 1], [1]), net.floats([1], [-1e-7])])]),
    );
    const rows = rowsOf(20, (k) => [k < 10 ? (k % 2 ? 1 : -1) : 2e-7]);
    const { report } = compiled(single.bytes, rows);
    const result = compiled(single.bytes, rows);
    const agreeing = rows.filter((row) => answer(result, row).label === Number(row[0] > 1e-7)).length / 20;
    expect(agreeing).toBeLessThan(1);
    expect(report.sameDecisions).toBe(agreeing);
  });
});
