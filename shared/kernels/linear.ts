import { type Conv, fanIn, pixels } from "../program/conv.ts";

/** The convolution mod 2^32. */
export function convolve(conv: Conv, weights: Uint32Array, input: Uint32Array): Uint32Array {
  const { rows, columns } = conv;
  const out = new Uint32Array(conv.outputs * pixels(conv));
  const perGroup = conv.inputs / conv.groups;
  for (let o = 0; o < conv.outputs; o++) {
    const first = Math.floor(o / (conv.outputs / conv.groups)) * perGroup;
    let w = o * fanIn(conv);
    for (let c = first; c < first + perGroup; c++)
      for (let ky = 0; ky < rows.kernel; ky++)
        for (let kx = 0; kx < columns.kernel; kx++, w++)
          for (let y = 0; y < rows.output; y++) {
            const iy = y * rows.stride + ky * rows.dilation - rows.pad;
            if (iy < 0 || iy >= rows.input) continue;
            for (let x = 0; x < columns.output; x++) {
              const ix = x * columns.stride + kx * columns.dilation - columns.pad;
              if (ix < 0 || ix >= columns.input) continue;
              out[(o * rows.output + y) * columns.output + x] += Math.imul(
                weights[w],
                input[(c * rows.input + iy) * columns.input + ix],
              );
            }
          }
  }
  return out;
}
