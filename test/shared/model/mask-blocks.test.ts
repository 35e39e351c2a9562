import { expect, test } from "vitest";
import { circuitFor } from "../../../shared/model/circuits/catalogue.ts";
import { cutIntoBlocks } from "../../../shared/model/mask-blocks.ts";

const PIECES = [
  [8, 0, 100],
  [7, 100, 900],
  [7, 1000, 30],
];
const FACTORS = [
  { bits: 16, signed: true },
  { bits: 14, signed: false },
];

// The cut follows from a circuit's gates. A client that cut otherwise would get wrong answers, with no error.
test.for([
  [{ kind: "relu", bits: 32, shift: 14, width: 13 }, 4096],
  [{ kind: "relu", bits: 32, shift: 14, width: 13, taps: 4 }, 774],
  [{ kind: "rescale", bits: 20, shift: 4, width: 12 }, 6534],
  [{ kind: "halves", bits: 32, shift: 8, width: 16 }, 3673],
  [{ kind: "product", factors: FACTORS, shift: 8 }, 2174],
  [{ kind: "argmax", bits: 24, taps: 10 }, 260],
  [{ kind: "curve", bits: 32, shift: 10, width: 8, pieces: PIECES }, 3288],
])("%j is cut as released clients cut it, into blocks of %i lanes", ([spec, lanes]) => {
  expect(cutIntoBlocks(circuitFor(spec), 2 ** 21, 0)[0].lanes).toBe(lanes);
});
