// The shape of a private linear map. One grouped 2-D convolution also covers dense layers (a 1x1 image) and
// per-channel scaling (as many groups as channels).
import * as v from "valibot";
import { type Span, spans } from "../base/counting.ts";
import { count, positive } from "../base/schema.ts";

/** How a kernel slides along one axis. Output `o`, tap `k` reads position `o * stride + k * dilation - pad`. */
export const AxisSchema = v.object({
  input: positive,
  output: positive,
  kernel: positive,
  stride: positive,
  dilation: positive,
  pad: count,
});
export type Axis = v.InferOutput<typeof AxisSchema>;

/** Tensors are [channel, row, column]; weights are [output, input / groups, row, column]. Outside the image is 0. */
export const ConvSchema = v.object({
  inputs: positive,
  outputs: positive,
  groups: positive,
  rows: AxisSchema,
  columns: AxisSchema,
});
export type Conv = v.InferOutput<typeof ConvSchema>;

/** Weights are stored, shared and multiplied in tiles of at most this many. */
export const TILE_WEIGHTS = 2 ** 19;

export const inputSize = (conv: Conv): number => conv.inputs * conv.rows.input * conv.columns.input;
export const pixels = (conv: Conv): number => conv.rows.output * conv.columns.output;
export const outputSize = (conv: Conv): number => conv.outputs * pixels(conv);
export const fanIn = (conv: Conv): number => (conv.inputs / conv.groups) * conv.rows.kernel * conv.columns.kernel;
export const weightCount = (conv: Conv): number => conv.outputs * fanIn(conv);
export const multiplyAdds = (conv: Conv): number => outputSize(conv) * fanIn(conv);

/** The output channels of each weight tile. */
export function weightTiles(conv: Conv): Span[] {
  return spans(conv.outputs, Math.max(1, Math.floor(TILE_WEIGHTS / fanIn(conv))));
}

export function dense(inputs: number, outputs: number): Conv {
  const point: Axis = { input: 1, output: 1, kernel: 1, stride: 1, dilation: 1, pad: 0 };
  return { inputs, outputs, groups: 1, rows: point, columns: point };
}

/** An axis's length with all the padding that its kernel reaches. */
export function paddedLength({ input, output, kernel, stride, dilation, pad }: Axis): number {
  return Math.max(pad + input, (output - 1) * stride + (kernel - 1) * dilation + 1);
}
