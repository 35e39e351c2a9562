// Convolution on real numbers. Calibration spends most of its time here.
import { readFileSync } from "node:fs";
import { type Conv, fanIn, outputSize, paddedLength, pixels } from "../../shared/model/conv.ts";
import { MAX_ELEMENTS } from "../../shared/model/view.ts";
import { checkLimit } from "../limits.ts";
import type { Reals, Weights, Window } from "./node.ts";
import { filled } from "./reals.ts";

/** The kernel takes this many output channels, and as many pixels, at a time. */
const BLOCK = 4;
const PAGE = 65536;

const { exports } = new WebAssembly.Instance(
  new WebAssembly.Module(readFileSync(new URL("./convolve.wasm", import.meta.url))),
);
const memory = exports.memory as WebAssembly.Memory;
const convolveFour = exports.convolveFour as (...words: number[]) => void;

/** The kernel's operands, one after the other in its memory. */
function layOut(conv: Conv, imageSize: number) {
  const [depth, area] = [fanIn(conv), BLOCK * Math.ceil(pixels(conv) / BLOCK)];
  const missing = 8 * (imageSize + BLOCK * (depth + area)) + 4 * (depth + area) - memory.buffer.byteLength;
  if (missing > 0) memory.grow(Math.ceil(missing / PAGE));
  const after = (region: ArrayBufferView): number => region.byteOffset + region.byteLength;
  const block = new Float64Array(memory.buffer, 0, BLOCK * depth);
  const sums = new Float64Array(memory.buffer, after(block), BLOCK * area);
  const image = new Float64Array(memory.buffer, after(sums), imageSize).fill(0);
  const taps = new Uint32Array(memory.buffer, after(image), depth);
  const origins = new Uint32Array(memory.buffer, after(taps), area).fill(0);
  return { block, sums, image, taps, origins };
}

export function convolveReals(conv: Conv, weights: Weights | Int32Array, input: Weights): Reals {
  const { rows, columns, groups } = conv;
  const [depth, area] = [fanIn(conv), pixels(conv)];
  const [inputs, outputs] = [conv.inputs / groups, conv.outputs / groups];
  const [height, width] = [paddedLength(rows), paddedLength(columns)];
  checkLimit("the number of values that padding adds", inputs * (height * width - planeOf(conv)), 4 * MAX_ELEMENTS);
  const { block, sums, image, taps, origins } = layOut(conv, inputs * height * width);
  for (let c = 0, k = 0; c < inputs; c++) {
    for (let y = 0; y < rows.kernel; y++) {
      const line = (c * height + y * rows.dilation) * width;
      for (let x = 0; x < columns.kernel; x++) taps[k++] = 8 * (line + x * columns.dilation);
    }
  }
  for (let y = 0, p = 0; y < rows.output; y++) {
    for (let x = 0; x < columns.output; x++) origins[p++] = 8 * (y * rows.stride * width + x * columns.stride);
  }

  const out = new Float64Array(outputSize(conv));
  const operands = [sums.byteOffset, block.byteOffset, depth, image.byteOffset, taps.byteOffset, origins.byteOffset];
  for (let group = 0, next = 0; group < groups; group++) {
    for (let c = 0; c < inputs; c++) {
      for (let y = 0; y < rows.input; y++) {
        const line = (c * height + y + rows.pad) * width + columns.pad;
        for (let x = 0; x < columns.input; x++) image[line + x] = input[next++];
      }
    }
    for (let o = group * outputs, end = o + outputs; o < end; o += BLOCK) {
      const count = Math.min(BLOCK, end - o);
      block.set(weights.subarray(o * depth, (o + count) * depth));
      convolveFour(...operands, origins.length);
      for (let k = 0; k < count; k++) for (let p = 0; p < area; p++) out[(o + k) * area + p] = sums[BLOCK * p + k];
    }
  }
  return out;
}

export const tapsOf = ({ rows, columns }: Window): number => rows.kernel * columns.kernel;
export const planeOf = ({ rows, columns }: Window): number => rows.input * columns.input;

export function sumPool(window: Window, input: Reals): Reals {
  const channels = input.length / planeOf(window);
  const conv = { ...window, inputs: channels, outputs: channels, groups: channels };
  return convolveReals(conv, filled(channels * tapsOf(window), 1), input);
}
