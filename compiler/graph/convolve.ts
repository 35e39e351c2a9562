// Convolution on real numbers. Calibration spends nearly all of its time here.
import { type Conv, fanIn, outputSize, pixels } from "../../shared/program/conv.ts";
import type { Reals, Window } from "./node.ts";
import { filled } from "./reals.ts";

/** Pixels are taken this many at a time, against as many output channels, so that the sums stay in registers. */
const BLOCK = 4;

export function convolveReals(conv: Conv, weights: Reals, input: Reals): Reals {
  const { rows, columns, groups } = conv;
  const [depth, area] = [fanIn(conv), pixels(conv)];
  const [inputs, outputs] = [conv.inputs / groups, conv.outputs / groups];
  const plane = rows.input * columns.input;
  const taps = rows.kernel * columns.kernel;
  const out = new Float64Array(outputSize(conv));
  const patches = new Float64Array(BLOCK * depth);
  const positions = new Int32Array(BLOCK * taps);
  for (let pixel = 0; pixel < area; pixel += BLOCK) {
    locateTaps(conv, pixel, positions);
    const width = Math.min(BLOCK, area - pixel);
    for (let group = 0; group < groups; group++) {
      for (let c = 0, next = 0; c < inputs; c++) {
        const base = (group * inputs + c) * plane;
        for (let k = 0; k < positions.length; k++) patches[next++] = positions[k] < 0 ? 0 : input[base + positions[k]];
      }
      let o = group * outputs;
      const end = o + outputs;
      for (; width === BLOCK && o + BLOCK <= end; o += BLOCK) {
        multiplyBlock(weights, o * depth, depth, patches, out, o * area + pixel, area);
      }
      for (; o < end; o++) {
        for (let p = 0; p < width; p++) {
          let sum = 0;
          for (let k = 0, w = o * depth; k < depth; k++) sum += weights[w + k] * patches[k * BLOCK + p];
          out[o * area + pixel + p] = sum;
        }
      }
    }
  }
  return out;
}

/** Fills [tap, pixel] with places in one input plane, or -1 outside it. */
function locateTaps({ rows, columns }: Conv, first: number, positions: Int32Array): void {
  for (let p = 0; p < BLOCK; p++) {
    const top = Math.floor((first + p) / columns.output) * rows.stride - rows.pad;
    const left = ((first + p) % columns.output) * columns.stride - columns.pad;
    for (let ky = 0, at = p; ky < rows.kernel; ky++) {
      const y = top + ky * rows.dilation;
      for (let kx = 0; kx < columns.kernel; kx++, at += BLOCK) {
        const x = left + kx * columns.dilation;
        positions[at] = y >= 0 && y < rows.input && x >= 0 && x < columns.input ? y * columns.input + x : -1;
      }
    }
  }
}

// biome-ignore format: the tile reads best as a grid
function multiplyBlock(weights: Reals, first: number, depth: number, x: Reals, out: Reals, at: number, step: number) {
  let a0 = 0, a1 = 0, a2 = 0, a3 = 0, b0 = 0, b1 = 0, b2 = 0, b3 = 0;
  let c0 = 0, c1 = 0, c2 = 0, c3 = 0, d0 = 0, d1 = 0, d2 = 0, d3 = 0;
  for (let w = first, k = 0, end = first + depth; w < end; w++, k += BLOCK) {
    const x0 = x[k], x1 = x[k + 1], x2 = x[k + 2], x3 = x[k + 3];
    const a = weights[w], b = weights[w + depth], c = weights[w + 2 * depth], d = weights[w + 3 * depth];
    a0 += a * x0; a1 += a * x1; a2 += a * x2; a3 += a * x3;
    b0 += b * x0; b1 += b * x1; b2 += b * x2; b3 += b * x3;
    c0 += c * x0; c1 += c * x1; c2 += c * x2; c3 += c * x3;
    d0 += d * x0; d1 += d * x1; d2 += d * x2; d3 += d * x3;
  }
  out[at] = a0; out[at + 1] = a1; out[at + 2] = a2; out[at + 3] = a3; at += step;
  out[at] = b0; out[at + 1] = b1; out[at + 2] = b2; out[at + 3] = b3; at += step;
  out[at] = c0; out[at + 1] = c1; out[at + 2] = c2; out[at + 3] = c3; at += step;
  out[at] = d0; out[at + 1] = d1; out[at + 2] = d2; out[at + 3] = d3;
}

export const tapsOf = ({ rows, columns }: Window): number => rows.kernel * columns.kernel;
export const planeOf = ({ rows, columns }: Window): number => rows.input * columns.input;

export function sumPool(window: Window, input: Reals): Reals {
  const channels = input.length / planeOf(window);
  const conv = { ...window, inputs: channels, outputs: channels, groups: channels };
  return convolveReals(conv, filled(channels * tapsOf(window), 1), input);
}
