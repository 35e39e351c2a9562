import { readFileSync } from "node:fs";
import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { derive, expandBytes, expandWords } from "../../../../shared/base/random.ts";
import { bitAt, subtractInto, xorInto } from "../../../../shared/base/ring.ts";
import { cutIntoChunks, hashesPerLane, wireBits } from "../../../../shared/engines/garbled/chunks.ts";
import { evaluate } from "../../../../shared/engines/garbled/evaluate.ts";
import { garble } from "../../../../shared/engines/garbled/garble.ts";
import { spreadOffset, transposeColumns } from "../../../../shared/kernels/labels.ts";
import { Builder, FALSE, not, TRUE } from "../../../../shared/model/circuits/builder.ts";
import { circuitFor } from "../../../../shared/model/circuits/catalogue.ts";
import { runPlain } from "../../../../shared/model/circuits/plain.ts";
import { blockColumns, placeColumns } from "../../../../shared/model/mask-blocks.ts";
import { hasReference, reference } from "../../../support/outside.ts";
import { slowEvaluate, slowGarble, toBig, toBytes } from "./twins.ts";

const seed = (...path) => derive(new Uint8Array(16), ...path);
const range = (min, max) => fc.integer({ min, max });

/** Garbles and evaluates every chunk. `inspect` sees each one's material. */
function runGarbled(circuit, a, b, inspect = () => {}) {
  const lanes = a.length / circuit.arity;
  const output = new Uint32Array(lanes * circuit.outputs.length);
  const delta = seed("delta", lanes);
  delta[0] |= 1;
  for (const chunk of cutIntoChunks(circuit, lanes, 3)) {
    const zero = (side) => expandBytes(seed(side, chunk.index), 16 * chunk.wires);
    const active = (side, words) =>
      xorInto(zero(side), spreadOffset(delta, wireBits(chunk, blockColumns(chunk, words)), chunk.wires));
    const garbler = { chunk, a: zero("a"), b: zero("b"), hashSeed: seed("hash") };
    const evaluator = { ...garbler, a: active("a", a), b: active("b", b) };
    const rho = expandWords(seed("rho", chunk.index), chunk.lanes * circuit.outputs.length);
    const table = garble(garbler, delta, rho);
    const shares = evaluate(evaluator, table);
    inspect({ garbler, evaluator, delta, rho, table, shares });
    placeColumns(chunk, subtractInto(shares, rho), output);
  }
  return output;
}

const pick = fc.nat(1000);
const sum = fc.record({ when: fc.option(pick), terms: fc.array(fc.tuple(pick, fc.integer()), { maxLength: 4 }) });
const randomCircuit = fc
  .tuple(
    range(1, 3),
    range(1, 6),
    fc.array(fc.tuple(fc.constantFrom("xor", "and", "or"), pick, pick), { maxLength: 30, size: "max" }),
    fc.array(fc.array(sum, { maxLength: 3 }), { minLength: 1, maxLength: 3 }),
  )
  .map(([arity, bits, gates, words]) => {
    const builder = new Builder(arity, bits);
    const wires = [FALSE, ...builder.a.flat(), ...builder.b.flat()];
    const bit = (n) => wires[(n >> 1) % wires.length] ^ (n & 1);
    for (const [op, x, y] of gates) wires.push(builder[op](bit(x), bit(y)));
    const toSum = ({ when, terms }) => ({
      when: when === null ? TRUE : bit(when),
      terms: terms.map(([n, weight]) => ({ bit: bit(n), weight })),
    });
    return builder.finish(words.map((sums) => sums.map(toSum)));
  });

describe("each fast kernel agrees with its slow twin", () => {
  test("garbling and evaluation, on random circuits", () => {
    const property = fc.property(randomCircuit, range(1, 5), (circuit, lanes) => {
      const [a, b] = ["a", "b"].map((side) => expandWords(seed(side, circuit.ands), circuit.arity * lanes));
      const output = runGarbled(circuit, a, b, ({ garbler, evaluator, delta, rho, table, shares }) => {
        expect(table).toEqual(slowGarble(garbler, delta, rho));
        expect(shares).toEqual(slowEvaluate(evaluator, table));
      });
      expect(output).toEqual(runPlain(circuit, a, b));
    });
    fc.assert(property, { seed: 1, numRuns: 80 });
  });

  test.each([1, 128, 300])("transposing and spreading %i labels", (count) => {
    const columns = Array.from({ length: 128 }, (_, j) => expandBytes(seed(j), 16 * Math.ceil(count / 128)));
    const rows = transposeColumns(columns, count);
    const spread = spreadOffset(seed("delta"), columns[0], count);
    for (let i = 0; i < count; i++) {
      const row = columns.reduce((bits, column, j) => bits | (BigInt(bitAt(column, i)) << BigInt(j)), 0n);
      expect(toBig(rows.subarray(16 * i, 16 * i + 16))).toBe(row);
      expect(toBig(spread.subarray(16 * i, 16 * i + 16))).toBe((row & 1n) * toBig(seed("delta")));
    }
  });
});

test("a ReLU over several chunks gives the plain result, with at most 2^17 tweaks per key", () => {
  const circuit = circuitFor({ kind: "relu", bits: 32, shift: 13, width: 15 });
  const [a, b] = ["a", "b"].map((side) => expandWords(seed(side), 9001));
  const batches = [];
  const output = runGarbled(circuit, a, b, ({ garbler }) => batches.push(garbler.chunk.batches));
  expect(output).toEqual(a.map((_, i) => Math.max(0, Math.min(2 ** 15 - 1, (a[i] + b[i]) >> 13))));
  expect(batches.length).toBeGreaterThan(2);
  for (const { from, to } of batches.flat()) expect((to - from) * hashesPerLane(circuit)).toBeLessThanOrEqual(2 ** 17);
});

describe.skipIf(!hasReference)("Bristol Fashion circuits", () => {
  /** Runs a circuit of one or two equally wide inputs on each pair, a lane per pair. */
  function runBristol(name, pairs) {
    const lines = readFileSync(reference("bristol", `${name}.txt`), "utf8")
      .trim()
      .split(/\s*\n\s*/);
    const [[, wireCount], [inputs, width], [, outputBits]] = lines.slice(0, 3).map((l) => l.split(" ").map(Number));
    const builder = new Builder(width / 32, 32);
    const wires = [...builder.a.flat(), ...(inputs === 2 ? builder.b.flat() : [])];
    for (const fields of lines.slice(3).map((line) => line.split(" "))) {
      const [op, x, y] = [fields.at(-1), wires[fields[2]], wires[fields[3]]];
      wires[fields.at(-2)] = op === "EQW" ? x : op === "INV" ? not(x) : builder[op.toLowerCase()](x, y);
    }
    const result = wires.slice(wireCount - outputBits);
    const words = Array.from({ length: Math.ceil(outputBits / 32) }, (_, w) => [
      { terms: result.slice(32 * w, 32 * w + 32).map((bit, i) => ({ bit, weight: 2 ** i })) },
    ]);
    const share = (side) =>
      Uint32Array.from({ length: (width / 32) * pairs.length }, (_, i) =>
        toBytes(pairs[i % pairs.length][side], width / 8).readUInt32LE(4 * Math.floor(i / pairs.length)),
      );
    const output = runGarbled(builder.finish(words), share(0), share(1));
    return pairs.map((_, lane) =>
      words.reduce((n, _, w) => n | (BigInt(output[w * pairs.length + lane]) << BigInt(32 * w)), 0n),
    );
  }

  test("AES-128 gives the FIPS-197 vectors", () => {
    const keysAndBlocks = [
      [0x000102030405060708090a0b0c0d0e0fn, 0x00112233445566778899aabbccddeeffn],
      [0x2b7e151628aed2a6abf7158809cf4f3cn, 0x3243f6a8885a308d313198a2e0370734n],
    ];
    const expected = [0x69c4e0d86a7b0430d8cdb78070b4c55an, 0x3925841d02dc09fbdc118597196a0b32n];
    expect(runBristol("aes_128", keysAndBlocks)).toEqual(expected);
  });

  test.each([
    ["adder64", (x, y) => x + y],
    ["sub64", (x, y) => x - y],
    ["mult64", (x, y) => x * y],
    ["neg64", (x) => -x],
    ["zero_equal", (x) => BigInt(x === 0n)],
  ])("%s", (name, operation) => {
    const values = [0n, 1n, 2n ** 63n, 2n ** 64n - 1n, ...[1, 2, 3].map((n) => toBig(seed(n)) >> 64n)];
    const pairs = values.flatMap((x) => values.map((y) => [x, y]));
    expect(runBristol(name, pairs)).toEqual(pairs.map(([x, y]) => BigInt.asUintN(64, operation(x, y))));
  });
});
