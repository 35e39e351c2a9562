// Each circuit against the same function on plain integers.
import * as v from "valibot";
import { expect, test } from "vitest";
import { fitPieces } from "../../../compiler/lower/pieces.ts";
import { tableBytes } from "../../../shared/model/circuits/builder.ts";
import { CircuitSpecSchema, circuitFor } from "../../../shared/model/circuits/catalogue.ts";
import { curveRange } from "../../../shared/model/circuits/curve.ts";
import { runPlain } from "../../../shared/model/circuits/plain.ts";
import { PRODUCT_SLACK } from "../../../shared/model/circuits/product.ts";
import { seeded } from "../../compiler/helpers.ts";

const LANES = 77;
const seeds = (count) => Array.from({ length: count }, (_, seed) => seed);
const cut = (x, min, max) => Math.min(max, Math.max(min, x));

/** A signed number of `bits` bits. All sizes are as likely, and so are the values beside a power of two. */
function awkward(random, bits) {
  const size = 2 ** random.integer(0, bits - 1);
  const x = random.pick([size, size - 1, random.integer(0, size)]) * random.pick([1, -1]) - random.integer(0, 1);
  return cut(x, -(2 ** (bits - 1)), 2 ** (bits - 1) - 1) + 0;
}

/** Runs the circuit on random shares of each lane's operands, and returns each lane's signed outputs. */
function run(spec, lanes, random) {
  const circuit = circuitFor(v.parse(CircuitSpecSchema, spec));
  const operands = lanes[0].flatMap((_, k) => lanes.map((lane) => lane[k]));
  const b = Uint32Array.from(operands, () => random.integer(0, 2 ** 16 - 1) * 2 ** 16 + random.integer(0, 2 ** 16 - 1));
  const a = Uint32Array.from(operands, (x, i) => x - b[i]);
  const words = runPlain(circuit, a, b);
  return lanes.map((_, lane) => circuit.outputs.map((_, word) => words[word * lanes.length + lane] | 0));
}

const lanesOf = (random, taps, bits) => seeds(LANES).map(() => seeds(taps).map(() => awkward(random, bits)));

const TWINS = {
  relu: (x, m) => [cut(x, 0, m - 1)],
  rescale: (x, m) => [cut(x, -m, m - 1)],
  halves: (x, m) => [cut(x, 0, m - 1), cut(0 - x, 0, m)],
};

test.each(Object.keys(TWINS))("%s shifts, pools and saturates", (kind) => {
  for (const random of seeds(60).map(seeded)) {
    const bits = random.pick([2, 16, 32, random.integer(2, 32)]);
    const [shift, width, taps] = [random.integer(0, bits - 1), random.integer(1, 20), random.pick([1, 1, 2, 4, 9])];
    const lanes = lanesOf(random, taps, bits);
    const expected = lanes.map((lane) => TWINS[kind](Math.floor(Math.max(...lane) / 2 ** shift), 2 ** width));
    expect(run({ kind, bits, shift, width, taps }, lanes, random)).toEqual(expected);
  }
});

test("outside tells whether the largest operand has left all of its spans", () => {
  const seen = new Set();
  for (const random of seeds(40).map(seeded)) {
    const bits = random.integer(3, 32);
    const [shift, taps] = [random.integer(0, bits - 2), random.pick([1, 1, 3])];
    const ends = () => seeds(2).map(() => awkward(random, bits - shift));
    const spans = seeds(random.integer(0, 4)).map(() => ends().sort((a, b) => a - b));
    const edges = spans.flat().flatMap((end) => [end - 1, end, end + 1].map((x) => x * 2 ** shift));
    const near = edges.map((x) => Array(taps).fill(cut(x, -(2 ** (bits - 1)), 2 ** (bits - 1) - 1)));
    const lanes = [...lanesOf(random, taps, bits), ...near];
    const expected = lanes.map((lane) => {
      const x = Math.floor(Math.max(...lane) / 2 ** shift);
      return [spans.some(([first, last]) => x >= first && x <= last) ? 0 : 1];
    });
    expect(run({ kind: "outside", bits, shift, taps, spans }, lanes, random)).toEqual(expected);
    for (const [flag] of expected) seen.add(flag);
  }
  expect(seen.size).toBe(2);
});

test("a curve follows its function, stays level beyond its width, and keeps within its stated range", () => {
  for (const random of seeds(30).map(seeded)) {
    const bits = random.integer(12, 32);
    const width = random.integer(4, Math.min(bits - 1, 16));
    const [shift, taps] = [random.integer(0, bits - 1 - width), random.pick([1, 3])];
    const shape = random.pick([Math.tanh, Math.sin, Math.abs, (x) => -Math.exp(x / 4), Math.sign]);
    const fn = (x) => 2000 * shape((5 * x) / 2 ** width);
    const { pieces } = fitPieces(fn, width, () => 4);
    const lanes = lanesOf(random, taps, bits);
    const [min, max] = curveRange(pieces);
    for (const [i, [y]] of run({ kind: "curve", bits, shift, width, taps, pieces }, lanes, random).entries()) {
      const x = cut(Math.floor(Math.max(...lanes[i]) / 2 ** shift), -(2 ** width), 2 ** width - 1);
      // Each bit of the position rounds its own share of the rise.
      expect(Math.abs(y - fn(x))).toBeLessThanOrEqual(5 + width / 2);
      expect(cut(y, min, max)).toBe(y);
    }
  }
});

test("a product is exact without a shift, and within its stated slack with one", () => {
  for (const random of seeds(60).map(seeded)) {
    const factors = seeds(2).map(() => ({ bits: random.integer(2, 20), signed: random.pick([true, false]) }));
    const shift = Math.max(random.pick([0, random.integer(0, 24)]), factors[0].bits + factors[1].bits - 30);
    const lanes = seeds(LANES).map(() =>
      factors.map(({ bits, signed }) => (signed ? awkward(random, bits) : awkward(random, bits) & (2 ** bits - 1))),
    );
    const gaps = run({ kind: "product", factors, shift }, lanes, random).map(([y], i) =>
      Math.abs(y - (lanes[i][0] * lanes[i][1]) / 2 ** shift),
    );
    expect(Math.max(...gaps)).toBeLessThanOrEqual(shift ? PRODUCT_SLACK : 0);
  }
});

test.each([
  [2, 32],
  [10, 4],
  [256, 16],
])("argmax of %i scores of %i bits gives the first largest", (taps, bits) => {
  const random = seeded(taps);
  const lanes = lanesOf(random, taps, bits);
  const winners = lanes.map((lane) => [Math.max(...lane), lane.indexOf(Math.max(...lane))]);
  expect(run({ kind: "argmax", bits, taps }, lanes, random)).toEqual(winners.map(([, index]) => [index]));
  expect(run({ kind: "argmax", bits, taps, round: "heat" }, lanes, random)).toEqual(winners);
});

test("a final gives the winning heat's number and that heat's own winner", () => {
  const random = seeded(1);
  const lanes = lanesOf(random, 5, 20).map((scores) => [...scores, ...scores.map(() => random.integer(0, 255))]);
  const heats = lanes.map((lane) => lane.indexOf(Math.max(...lane.slice(0, 5))));
  const labels = heats.map((heat, i) => [256 * heat + lanes[i][5 + heat]]);
  expect(run({ kind: "argmax", bits: 20, taps: 5, round: "final" }, lanes, random)).toEqual(labels);
});

test("a clamp cuts any word to its bounds, whether they are constants or operands", () => {
  for (const random of seeds(60).map(seeded)) {
    const width = random.pick([1, 30, 31, random.integer(1, 31)]);
    const boundsOf = () => [awkward(random, width + 1), awkward(random, width + 1)].sort((a, b) => a - b);
    const near = (bounds) => random.pick([awkward(random, 32), (random.pick(bounds) + random.integer(-1, 1)) | 0]);
    const lanes = seeds(LANES)
      .map(boundsOf)
      .map((bounds) => [near(bounds), ...bounds]);
    expect(run({ kind: "clamp", width }, lanes, random)).toEqual(lanes.map((lane) => [cut(...lane)]));
    const bounds = boundsOf();
    const words = seeds(LANES).map(() => [near(bounds)]);
    expect(run({ kind: "clamp", width, bounds }, words, random)).toEqual(words.map(([x]) => [cut(x, ...bounds)]));
  }
});

test("a ReLU at 32 bits takes under 2.4 KB at stock time, with its OT, and 540 B online", () => {
  for (const shift of seeds(20)) {
    const circuit = circuitFor({ kind: "relu", bits: 32, shift, width: 12 });
    const labels = 16 * circuit.arity * circuit.bits;
    expect(tableBytes(circuit) + labels).toBeLessThan(2400);
    expect(labels + 4 * circuit.outputs.length).toBeLessThanOrEqual(540);
  }
});

test.each([
  ["a shift past its operand", { kind: "relu", bits: 16, shift: 16, width: 4 }],
  ["pieces that leave a gap", { kind: "curve", bits: 16, shift: 0, width: 4, pieces: [[4, 0, 1]] }],
  ["too many taps", { kind: "argmax", bits: 16, taps: 257 }],
])("a circuit with %s is refused", (_, spec) => {
  expect(v.is(CircuitSpecSchema, spec)).toBe(false);
});
