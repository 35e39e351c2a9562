import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { derive, expandBytes, expandWords } from "../../../../shared/base/random.ts";
import { bitAt, subtractInto, xorInto } from "../../../../shared/base/ring.ts";
import { cutIntoChunks, hashesPerLane, wireBits } from "../../../../shared/engines/garbled/chunks.ts";
import { evaluate } from "../../../../shared/engines/garbled/evaluate.ts";
import { garble } from "../../../../shared/engines/garbled/garble.ts";
import { spreadOffset, transposeColumns } from "../../../../shared/kernels/labels.ts";
import { circuitFor } from "../../../../shared/model/circuits/catalogue.ts";
import { runPlain } from "../../../../shared/model/circuits/plain.ts";
import { blockColumns, placeColumns } from "../../../../shared/model/mask-blocks.ts";
import { randomCircuit, testBristol } from "../any-gates.ts";
import { slowEvaluate, slowGarble, toBig } from "./twins.ts";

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

testBristol(runGarbled);
