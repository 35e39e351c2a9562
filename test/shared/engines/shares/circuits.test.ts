// Both parties in one process, against the gates that define each circuit.
import * as fc from "fast-check";
import * as v from "valibot";
import { expect, test } from "vitest";
import { range } from "../../../../shared/base/counting.ts";
import { expandWords } from "../../../../shared/base/random.ts";
import { cutIntoChunks } from "../../../../shared/engines/shares/chunks.ts";
import { shallowSaturating } from "../../../../shared/engines/shares/circuits/saturating.ts";
import { CircuitSpecSchema, circuitFor } from "../../../../shared/model/circuits/catalogue.ts";
import { runPlain } from "../../../../shared/model/circuits/plain.ts";
import { seeded } from "../../../compiler/helpers.ts";
import { randomCircuit } from "../any-gates.ts";
import { everyWindow, SATURATING, SPECS, sharesFor } from "./cases.ts";
import { expectPlainResult, gatesOnShares } from "./pair.ts";

test("every kind of circuit has cases", () => {
  const kinds = CircuitSpecSchema.options.flatMap(({ entries: { kind } }) => kind.options ?? kind.literal);
  expect(Object.keys(SPECS).sort()).toEqual(kinds.sort());
});

test.each(Object.keys(SPECS))("%s gives the bits of its gates", async (kind) => {
  for (const random of range(0, 3).map(seeded))
    await expectPlainResult(v.parse(CircuitSpecSchema, SPECS[kind](random)), 70, random);
});

test.each(SATURATING)("the shallow %s equals its definition at every shift and width of 12 bits", (kind) => {
  const random = seeded(1);
  for (const window of everyWindow(12)) {
    const spec = { kind, ...window };
    const shares = sharesFor(spec, 128, random);
    expect(runPlain(shallowSaturating(spec), ...shares), JSON.stringify(spec)).toEqual(
      runPlain(circuitFor(spec), ...shares),
    );
  }
});

test("the general path runs any list of gates", async () => {
  const runs = fc.asyncProperty(randomCircuit, async (circuit) => {
    const [a, b] = [1, 2].map((byte) => expandWords(new Uint8Array(16).fill(byte), 50 * circuit.arity));
    expect(await gatesOnShares(circuit, a, b)).toEqual(runPlain(circuit, a, b));
  });
  await fc.assert(runs, { seed: 1, numRuns: 25 });
});

test("a stage of several chunks, the last of them short", async () => {
  const spec = { kind: "relu", bits: 32, shift: 14, width: 13, taps: 4 };
  expect(cutIntoChunks(spec, 2001, 0).map(({ lanes }) => lanes)).toEqual([1024, 977]);
  await expectPlainResult(spec, 2001, seeded(1));
});

test("a ReLU of the benchmark's networks takes two round trips, 50 B online, 600 B at stock time and 100 B stored", () => {
  for (const shift of range(12, 17)) {
    const [{ rounds, steps }] = cutIntoChunks({ kind: "relu", bits: 32, shift, width: 14 }, 128, 0);
    const [{ sentOnline, choices, tables, stored }] = steps.map(({ outline }) => outline);
    expect(rounds).toBe(2);
    expect((sentOnline[0] + sentOnline[1]) / 8 + 4).toBeLessThanOrEqual(50);
    expect(8 * (choices[0] + choices[1]) + tables / 8).toBeLessThanOrEqual(600);
    expect((stored[0] + stored[1]) / 8).toBeLessThanOrEqual(100);
  }
});
