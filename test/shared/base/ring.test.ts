import { expect, test } from "vitest";
import { addInto, discard, subtractInto } from "../../../shared/base/ring.ts";

test.each([addInto, subtractInto])("%o refuses a freed array, which would wipe out the target's mask", (combine) => {
  const [target, freed] = [Uint32Array.of(5, 6), Uint32Array.of(1, 2)];
  discard(freed);
  expect(() => combine(target, freed)).toThrow("expected 2 words, got 0");
  expect([...target]).toEqual([5, 6]);
});
