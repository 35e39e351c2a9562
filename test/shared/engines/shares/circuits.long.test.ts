import { expect, test } from "vitest";
import { range } from "../../../../shared/base/counting.ts";
import { shallowSaturating } from "../../../../shared/engines/shares/circuits/saturating.ts";
import { circuitFor } from "../../../../shared/model/circuits/catalogue.ts";
import { runPlain } from "../../../../shared/model/circuits/plain.ts";
import { seeded } from "../../../compiler/helpers.ts";
import { testBristol } from "../any-gates.ts";
import { everyWindow, SATURATING, SPECS, sharesFor } from "./cases.ts";
import { expectPlainResult, gatesOnShares } from "./pair.ts";

test.each(SATURATING)("%s on shares, at every shift and width of 32 bits", async (kind) => {
  for (const window of everyWindow(32)) await expectPlainResult({ kind, ...window }, 128, seeded(window.shift));
});

test.each(SATURATING)("the shallow %s equals its definition at every shift and width of fewer bits", (kind) => {
  const random = seeded(2);
  for (const window of range(2, 32).flatMap(everyWindow)) {
    const spec = { kind, ...window };
    const shares = sharesFor(spec, 64, random);
    expect(String(runPlain(shallowSaturating(spec), ...shares)), JSON.stringify(spec)).toBe(
      String(runPlain(circuitFor(spec), ...shares)),
    );
  }
});

test.each(Object.keys(SPECS))("%s on shares, with random sizes", async (kind) => {
  for (const random of range(3, 43).map(seeded)) await expectPlainResult(SPECS[kind](random), 100, random);
});

test.each([
  { kind: "relu", bits: 32, shift: 10, width: 12, taps: 256 },
  { kind: "rescale", bits: 32, shift: 0, width: 31, taps: 5 },
  { kind: "argmax", bits: 32, taps: 256, round: "heat" },
  { kind: "argmax", bits: 20, taps: 256, round: "final" },
])("the largest tournaments: $kind of $taps", (spec) => expectPlainResult(spec, 40, seeded(1)));

testBristol(gatesOnShares);
