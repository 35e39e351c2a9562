// No input in the declared range can make a sum leave the bits that are read of it.
import { expect, test } from "vitest";
import { convolveReals, sumPool } from "../../compiler/graph/convolve.ts";
import { pick, picksOf } from "../../compiler/graph/reals.ts";
import { sizeOf } from "../../shared/base/counting.ts";
import { circuitFor } from "../../shared/model/circuits/catalogue.ts";
import { runPlain } from "../../shared/model/circuits/plain.ts";
import { encodeInput, inputFeature } from "../../shared/model/encoding.ts";
import { simulate } from "../../shared/model/simulate.ts";
import { children } from "../../shared/model/view.ts";
import { compiled, Net } from "./helpers.ts";
import { randomGraph } from "./random-graphs.ts";

const signed = (words) => Float64Array.from(words, (word) => word | 0);

/** A view on whole numbers with no modulus. */
function exactView(view, read) {
  if (view.op === "tensor" || view.op === "product") return read(view);
  const parts = children(view).map((child) => exactView(child, read));
  if (view.op === "sum-pool") return sumPool(view, parts[0]);
  if (view.op === "sum") {
    return parts[0].map((_, i) => view.terms.reduce((sum, { factor }, k) => sum + factor * parts[k][i], 0));
  }
  const sizes = parts.map((part) => part.length);
  return pick(
    picksOf(sizes, (views) => ({ ...view, ...(view.of ? { of: views[0] } : { parts: views }) })),
    parts,
  );
}

/** The share of its bits' range that each value takes, for every stage that reads values as numbers. */
function loads({ program, weights }, input) {
  const tensors = [signed(encodeInput(program.input, input))];
  const shares = [];
  for (const [index, { linear, operands: view, circuit }] of program.stages.entries()) {
    const read = (source) => {
      if (source.op === "tensor") return tensors[source.id];
      const sums = convolveReals(linear.conv, weights[index].weights, exactView(linear.input, read));
      return sums.map((sum, i) => sum + weights[index].bias[i]);
    };
    const operands = exactView(view, read);
    const share = (x, i) => {
      const { bits = 32, signed = true } = circuit?.factors?.[Math.floor((2 * i) / operands.length)] ?? circuit ?? {};
      return (x + 0.5) / 2 ** (bits - 1) - (signed ? 0 : 1);
    };
    if (circuit || index === program.stages.length - 1) shares.push(operands.map(share));
    tensors.push(circuit ? signed(runPlain(circuitFor(circuit), Uint32Array.from(operands))) : operands);
  }
  return { shares, output: tensors.at(-1) };
}

const cornerOf = ({ program }, sideOf) =>
  Array.from({ length: sizeOf(program.input.shape) }, (_, i) => inputFeature(program.input, i)[sideOf(i)]);

const fullest = (shares) => Math.max(...shares.flatMap((stage) => [...stage].map(Math.abs)));

test.each(Array.from({ length: 40 }, (_, seed) => seed))("random graph %i holds at the corners", (seed) => {
  const { bytes, calibration, random } = randomGraph(1000 + seed);
  const model = compiled(bytes, calibration, { bits: random.pick([26, 29, 32]) });
  for (const sideOf of [() => "min", () => "max", ...Array(4).fill(() => random.pick(["min", "max"]))]) {
    const corner = cornerOf(model, sideOf);
    const { shares, output } = loads(model, corner);
    expect(fullest(shares)).toBeLessThan(1);
    expect(signed(simulate(model, encodeInput(model.program.input, corner)))).toEqual(output);
  }
});

test.each([16, 20, 24, 28, 32])("the worst corner for each first sum nearly fills %i bits and no more", (bits) => {
  const net = new Net(bits);
  const first = net.random.values(6 * 10);
  const hidden = net.node("Gemm", [net.input([1, 10]), net.floats([6, 10], first), net.uniform([6])], { transB: 1 });
  const model = compiled(net.finish(net.dense(net.node("Relu", [hidden]), 6, 3)), net.random.samples(30, 10), { bits });
  const corners = [1, -1].flatMap((sign) =>
    [0, 1, 2, 3, 4, 5].map((row) => cornerOf(model, (i) => (sign * first[10 * row + i] > 0 ? "max" : "min"))),
  );
  const worst = fullest(corners.map((corner) => loads(model, corner).shares[0]));
  expect(worst).toBeGreaterThan(0.9);
  expect(worst).toBeLessThan(1);
});

test("a deep network of positive weights, where one corner saturates every layer at once, holds", () => {
  const net = new Net();
  let x = net.input([1, 40]);
  for (let layer = 0; layer < 6; layer++) {
    const y = net.node("MatMul", [x, net.uniform([40, 40], 0, 1)]);
    x = net.node("Relu", [layer % 2 ? net.node("Add", [y, x]) : y]);
  }
  const model = compiled(net.finish(x), net.random.samples(30, 40));
  const { shares } = loads(
    model,
    cornerOf(model, () => "max"),
  );
  expect(shares).toHaveLength(6);
  for (const stage of shares) expect(fullest([stage])).toBeGreaterThan(0.9);
  expect(fullest(shares)).toBeLessThan(1);
});
