import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { expandBytes, expandWords } from "../../../../shared/base/random.ts";
import { bitAt } from "../../../../shared/base/ring.ts";
import { cutIntoChunks } from "../../../../shared/engines/garbled/chunks.ts";
import { decryptingHash, encryptingHash } from "../../../../shared/engines/garbled/hash.ts";
import { spreadOffset, transposeColumns } from "../../../../shared/kernels/labels.ts";
import { circuitFor } from "../../../../shared/model/circuits/catalogue.ts";
import { runPlain } from "../../../../shared/model/circuits/plain.ts";
import { randomCircuit, testBristol } from "../any-gates.ts";
import { runGarbled, seed, smallFolded } from "./pair.ts";
import { slowEvaluate, slowGarble, toBig } from "./twins.ts";

const range = (min, max) => fc.integer({ min, max });
const FORMATS = ["first", "folded"];

describe("each fast kernel agrees with its slow twin", () => {
  test.for(FORMATS)("garbling and evaluation, on random circuits: %s", async (format) => {
    let folded = 0;
    const property = fc.asyncProperty(randomCircuit, range(1, 5), async (circuit, lanes) => {
      const [a, b] = ["a", "b"].map((side) => expandWords(seed(side, circuit.ands), circuit.arity * lanes));
      function inspect({ garbler, evaluator, delta, rho, table, shares }) {
        folded += garbler.chunk.folds.size;
        expect(table).toEqual(slowGarble(garbler, delta, rho));
        expect(shares).toEqual(slowEvaluate(evaluator, table));
      }
      const adjust = format === "folded" ? smallFolded : undefined;
      expect(await runGarbled(circuit, a, b, { format, adjust, inspect })).toEqual(runPlain(circuit, a, b));
    });
    await fc.assert(property, { seed: 1, numRuns: 80 });
    expect(folded > 0).toBe(format === "folded");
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

const RELU = { kind: "relu", bits: 32, shift: 13, width: 15 };

test.for(FORMATS)(
  "a ReLU over several chunks gives the plain result, with at most 2^17 tweaks per key: %s",
  async (format) => {
    const [a, b] = ["a", "b"].map((side) => expandWords(seed(side), 7001));
    const tweaks = new Map();
    async function counting(key, ...rest) {
      const keyed = await (format === "first" ? encryptingHash() : decryptingHash)(key, ...rest);
      return (out, inputs, bytes) => {
        tweaks.set(String(key), (tweaks.get(String(key)) ?? 0) + bytes / 16);
        return keyed(out, inputs, bytes);
      };
    }
    const output = await runGarbled(circuitFor(RELU), a, b, { format, hash: counting });
    expect(output).toEqual(a.map((_, i) => Math.max(0, Math.min(2 ** 15 - 1, (a[i] + b[i]) >> 13))));
    expect(tweaks.size).toBeGreaterThan(4);
    expect(Math.max(...tweaks.values())).toBeLessThanOrEqual(2 ** 17);
  },
);

test.for([
  [RELU, 31],
  [{ ...RELU, shift: 0 }, 31],
  [{ ...RELU, kind: "halves", taps: 4 }, 124],
  [{ kind: "argmax", bits: 20, taps: 5 }, 95],
  [{ kind: "clamp", width: 9 }, 51],
])("every gate of an adder is folded: %j", async ([spec, gates]) => {
  const circuit = circuitFor(spec);
  expect(cutIntoChunks(circuit, 2 ** 12, 0, "folded")[0].folds.size).toBe(gates);
  const [a, b] = ["a", "b"].map((side) => expandWords(seed(side), 9 * circuit.arity));
  expect(await runGarbled(circuit, a, b, { adjust: smallFolded })).toEqual(runPlain(circuit, a, b));
});

testBristol((circuit, a, b) => runGarbled(circuit, a, b, { adjust: smallFolded }));
