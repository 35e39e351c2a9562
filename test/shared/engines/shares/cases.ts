// Circuits and shares that are hard on an engine.
import { range } from "../../../../shared/base/counting.ts";
import { circuitFor } from "../../../../shared/model/circuits/catalogue.ts";

export const SATURATING = ["relu", "rescale", "halves"];

/** Every shift, and for each every width up to the first that keeps all the bits. */
export const everyWindow = (bits) =>
  range(0, bits).flatMap((shift) => range(1, Math.min(31, bits - shift) + 1).map((width) => ({ bits, shift, width })));

const anyWord = (random) => random.integer(0, 2 ** 16 - 1) * 2 ** 16 + random.integer(0, 2 ** 16 - 1);

/** Beside a power of two, above all those at which the circuit cuts, or of any size. */
function awkward(random, { bits = 32, shift = 0, width = 0 }) {
  const size = 2 ** Math.min(bits - 1, random.pick([shift, shift + width, bits - 1, random.integer(0, bits - 1)]));
  const x = random.pick([size, size - 1, 0, random.integer(0, size)]) * random.pick([1, -1]) - random.integer(0, 1);
  // A circuit must ignore the bits above its own.
  return (x + ((bits < 32 ? anyWord(random) * 2 ** bits : 0) % 2 ** 32)) >>> 0;
}

/** Shares of awkward operands, with ties among a lane's. Some pass a carry through every bit, or make one in each. */
export function sharesFor(spec, lanes, random) {
  const operands = [];
  for (const i of range(0, circuitFor(spec).arity * lanes)) {
    operands.push(i >= lanes && random.integer(0, 3) === 0 ? operands[i - lanes] : awkward(random, spec));
  }
  const b = Uint32Array.from(operands, (x) => random.pick([0, 1, -1, x, x + 1, anyWord(random), anyWord(random)]));
  return [Uint32Array.from(operands, (x, i) => x - b[i]), b];
}

function pieces(random, level, splits) {
  if (level * splits > 0 && random.integer(0, 9) < 7)
    return [0, 1].flatMap(() => pieces(random, level - 1, splits - 1));
  return [[level, random.integer(-(2 ** 20), 2 ** 20), random.integer(-(2 ** 16), 2 ** 16)]];
}

/** For each kind of circuit, a maker of random specs. */
export const SPECS = {
  ...Object.fromEntries(
    SATURATING.map((kind) => [kind, (random) => ({ kind, ...windowOf(random), taps: tapsOf(random) })]),
  ),
  curve(random) {
    const bits = random.pick([32, random.integer(2, 32)]);
    const width = random.integer(1, bits - 1);
    const shift = random.integer(0, bits - 1 - width);
    return { kind: "curve", bits, shift, width, taps: random.pick([1, 1, 3]), pieces: pieces(random, width + 1, 6) };
  },
  product(random) {
    const factor = () => ({ bits: random.pick([2, 32, random.integer(2, 32)]), signed: random.pick([true, false]) });
    return { kind: "product", factors: [factor(), factor()], shift: random.pick([0, random.integer(0, 62)]) };
  },
  argmax: (random) => ({
    kind: "argmax",
    bits: bitsOf(random),
    taps: tapsOf(random),
    round: random.pick([undefined, "heat", "final"]),
  }),
  clamp(random) {
    const width = random.integer(1, 31);
    const bounds = [0, 1].map(() => random.integer(-(2 ** width), 2 ** width - 1)).sort((x, y) => x - y);
    return { kind: "clamp", width, bounds: random.pick([bounds, undefined]) };
  },
  outside(random) {
    const { bits, shift } = windowOf(random);
    const end = () => random.integer(-(2 ** (bits - shift - 1)), 2 ** (bits - shift - 1) - 1);
    return {
      kind: "outside",
      bits,
      shift,
      taps: tapsOf(random),
      spans: [0, 1].map(() => [end(), end()].sort((x, y) => x - y)),
    };
  },
};

const bitsOf = (random) => random.pick([2, 32, 32, random.integer(2, 32)]);
const tapsOf = (random) => random.pick([1, 2, 3, 4, 9]);

function windowOf(random) {
  const bits = bitsOf(random);
  return {
    bits,
    shift: random.pick([0, bits - 1, random.integer(0, bits - 1)]),
    width: random.pick([1, 31, random.integer(1, 31)]),
  };
}
