// Lists of gates that are not the project's own, for any engine to run.
import { readFileSync } from "node:fs";
import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { derive } from "../../../shared/base/random.ts";
import { Builder, FALSE, not, TRUE } from "../../../shared/model/circuits/builder.ts";
import { hasReference, reference } from "../../support/outside.ts";
import { toBig, toBytes } from "./garbled/twins.ts";

const range = (min, max) => fc.integer({ min, max });
const pick = fc.nat(1000);
const sum = fc.record({ when: fc.option(pick), terms: fc.array(fc.tuple(pick, fc.integer()), { maxLength: 4 }) });
export const randomCircuit = fc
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

/** `run` takes a circuit and the shares A and B. */
export const testBristol = (run) =>
  describe.skipIf(!hasReference)("Bristol Fashion circuits", () => {
    /** Runs a circuit of one or two equally wide inputs on each pair, a lane per pair. */
    async function runBristol(name, pairs) {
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
      const output = await run(builder.finish(words), share(0), share(1));
      return pairs.map((_, lane) =>
        words.reduce((n, _, w) => n | (BigInt(output[w * pairs.length + lane]) << BigInt(32 * w)), 0n),
      );
    }

    test("AES-128 gives the FIPS-197 vectors", async () => {
      const keysAndBlocks = [
        [0x000102030405060708090a0b0c0d0e0fn, 0x00112233445566778899aabbccddeeffn],
        [0x2b7e151628aed2a6abf7158809cf4f3cn, 0x3243f6a8885a308d313198a2e0370734n],
      ];
      const expected = [0x69c4e0d86a7b0430d8cdb78070b4c55an, 0x3925841d02dc09fbdc118597196a0b32n];
      expect(await runBristol("aes_128", keysAndBlocks)).toEqual(expected);
    });

    test.each([
      ["adder64", (x, y) => x + y],
      ["sub64", (x, y) => x - y],
      ["mult64", (x, y) => x * y],
      ["neg64", (x) => -x],
      ["zero_equal", (x) => BigInt(x === 0n)],
    ])("%s", async (name, operation) => {
      const values = [
        0n,
        1n,
        2n ** 63n,
        2n ** 64n - 1n,
        ...[1, 2, 3].map((n) => toBig(derive(new Uint8Array(16), n)) >> 64n),
      ];
      const pairs = values.flatMap((x) => values.map((y) => [x, y]));
      expect(await runBristol(name, pairs)).toEqual(pairs.map(([x, y]) => BigInt.asUintN(64, operation(x, y))));
    });
  });
