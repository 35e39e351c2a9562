import type { Span } from "../base/counting.ts";
import { kernels, workspace } from "../kernels/wasm.ts";
import { type Axis, type Conv, fanIn, outputSize, paddedLength, pixels, weightTiles } from "./conv.ts";

/** Beyond this many weights per output, a panel of 8 pixels would take over a megabyte. */
const MAX_PANEL_DEPTH = 2 ** 15;

/** The convolution mod 2^32. */
export function convolve(conv: Conv, weights: Uint32Array, input: Uint32Array): Uint32Array {
  const output = new Uint32Array(outputSize(conv));
  for (const tile of weightTiles(conv)) {
    convolveTile(conv, tile, weights.subarray(tile.from * fanIn(conv), tile.to * fanIn(conv)), input, output);
  }
  return output;
}

/** Fills in the given channels of `output`, from the weights of those channels alone. */
export function convolveTile(
  conv: Conv,
  channels: Span,
  weights: Uint32Array,
  input: Uint32Array,
  output: Uint32Array,
): void {
  const { rows, columns } = conv;
  const [depth, area] = [fanIn(conv), pixels(conv)];
  const [width, plane] = [paddedLength(columns), paddedLength(rows) * paddedLength(columns)];
  const [groupInputs, groupOutputs] = [conv.inputs / conv.groups, conv.outputs / conv.groups];
  const paneled = depth > MAX_PANEL_DEPTH ? 0 : area - (area % 8);
  const at = workspace({
    weights: weights.byteLength,
    image: 4 * groupInputs * plane,
    taps: 4 * depth,
    origins: 4 * area,
    panel: (paneled ? 32 : 4) * depth,
    out: 4 * area * Math.min(groupOutputs, channels.to - channels.from),
  });
  const heap = new Uint32Array(at.heap.buffer);
  const region = (address: number, words: number): Uint32Array => heap.subarray(address / 4, address / 4 + words);
  const image = region(at.image, groupInputs * plane).fill(0);
  heap.set(weights, at.weights / 4);
  writeOffsets(region(at.origins, area), plane, [rows.output, rows.stride * width], [columns.output, columns.stride]);
  writeOffsets(region(at.taps, depth), plane, [rows.kernel, rows.dilation * width], [columns.kernel, columns.dilation]);

  const groupSize = input.length / conv.groups;
  for (let from = channels.from; from < channels.to; ) {
    const group = Math.floor(from / groupOutputs);
    const count = Math.min(channels.to, (group + 1) * groupOutputs) - from;
    copyInside(image, input.subarray(group * groupSize, (group + 1) * groupSize), rows, columns);
    const first = at.weights + 4 * depth * (from - channels.from);
    kernels.multiply(at.out, first, count, depth, at.image, at.taps, at.origins, area, paneled, at.panel);
    output.set(region(at.out, count * area), from * area);
    from += count;
  }
}

type Steps = [count: number, words: number];

/** Fills `table` with the byte offsets of a grid, plane after plane. */
function writeOffsets(table: Uint32Array, plane: number, [height, down]: Steps, [width, across]: Steps): void {
  for (let next = 0, base = 0; next < table.length; base += plane) {
    for (let y = 0; y < height; y++) for (let x = 0; x < width; x++) table[next++] = 4 * (base + y * down + x * across);
  }
}

/** Copies an image into the middle of its padded form. */
function copyInside(padded: Uint32Array, image: Uint32Array, rows: Axis, columns: Axis): void {
  if (padded.length === image.length) {
    padded.set(image);
    return;
  }
  const [height, width] = [paddedLength(rows), paddedLength(columns)];
  for (let next = 0, channel = 0; next < image.length; channel++) {
    for (let y = 0; y < rows.input; y++) {
      const start = (channel * height + y + rows.pad) * width + columns.pad;
      for (let x = 0; x < columns.input; x++) padded[start + x] = image[next++];
    }
  }
}
