import * as fc from "fast-check";
import { expect, test } from "vitest";
import { derive, expandWords } from "../../../shared/base/random.ts";
import { dense, inputSize, weightCount } from "../../../shared/model/conv.ts";
import { convolve } from "../../../shared/model/convolve.ts";

const seed = (name) => derive(new Uint8Array(16), name);
const range = (min, max) => fc.integer({ min, max });

function slowConvolve({ inputs, outputs, groups, rows, columns }, weights, image) {
  const out = [];
  const depth = inputs / groups;
  for (let o = 0; o < outputs; o++) {
    for (let y = 0; y < rows.output; y++) {
      for (let x = 0; x < columns.output; x++) {
        let sum = 0;
        for (let k = 0; k < depth * rows.kernel * columns.kernel; k++) {
          const channel = Math.floor(o / (outputs / groups)) * depth + Math.floor(k / (rows.kernel * columns.kernel));
          const row = y * rows.stride + (Math.floor(k / columns.kernel) % rows.kernel) * rows.dilation - rows.pad;
          const column = x * columns.stride + (k % columns.kernel) * columns.dilation - columns.pad;
          if (row < 0 || row >= rows.input || column < 0 || column >= columns.input) continue;
          const pixel = image[(channel * rows.input + row) * columns.input + column];
          sum += Math.imul(weights[o * depth * rows.kernel * columns.kernel + k], pixel);
        }
        out.push(sum);
      }
    }
  }
  return Uint32Array.from(out);
}

test("the fast convolution agrees with its slow twin, on random shapes", () => {
  const axis = fc.record({
    input: range(1, 12),
    output: range(1, 12),
    kernel: range(1, 3),
    stride: range(1, 3),
    dilation: range(1, 2),
    pad: range(0, 3),
  });
  const conv = fc
    .tuple(range(1, 3), range(1, 5), range(1, 9), axis, axis)
    .map(([groups, i, o, rows, columns]) => ({ groups, inputs: groups * i, outputs: groups * o, rows, columns }));
  const property = fc.property(conv, (shape) => {
    const weights = expandWords(seed("weights"), weightCount(shape));
    const image = expandWords(seed("image"), inputSize(shape));
    expect(convolve(shape, weights, image)).toEqual(slowConvolve(shape, weights, image));
  });
  const severalTiles = [dense(1001, 1100), { ...dense(1400, 1600), groups: 2 }];
  fc.assert(property, { seed: 2, numRuns: 150, examples: severalTiles.map((shape) => [shape]) });
});
