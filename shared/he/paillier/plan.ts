// Cuts a stage into Paillier jobs. Each is a box of outputs, and its request holds the box of inputs that they read.
import { type Span, sizeOf } from "../../base/counting.ts";
import { PrivateMdiError } from "../../base/errors.ts";
import { type Axis, type Conv, fanIn } from "../../model/conv.ts";
import { channelsRead, checkJobIndex, groupsMet, integersIn, nthSpan } from "../jobs.ts";
import { type JobCost, MAX_JOB_BYTES } from "../scheme.ts";
import { bestWindow } from "./numbers.ts";
import { CIPHERTEXT_BYTES } from "./slots.ts";
import { messageBytes } from "./wire.ts";

/** Processor seconds for each step, on one core of the benchmark's machine. */
const SECONDS = { encrypt: 0.011, decrypt: 0.03, rerandomise: 0.033, multiply: 0.000014, read: 0.00005 };
/** The cloud's predicted time for one job. Every further job makes the client encrypt the inputs again. */
const JOB_SECONDS = 5;
/** Predictions take weights to be this wide. */
const WEIGHT_BITS = 20;

/** Part of a tensor. Its ciphertexts are in [channel, row, column] order. */
interface Box {
  channels: number[];
  rows: number[];
  columns: number[];
}

const volume = ({ channels, rows, columns }: Box): number => channels.length * rows.length * columns.length;

/** The index in the whole tensor of each element of a box. */
export function indicesOf({ channels, rows, columns }: Box, height: number, width: number): number[] {
  return channels.flatMap((channel) =>
    rows.flatMap((row) => columns.map((column) => (channel * height + row) * width + column)),
  );
}

/** The position that each tap reads for one output. Some may lie outside the image. */
export function positionsRead({ kernel, stride, dilation, pad }: Axis, output: number): number[] {
  return Array.from({ length: kernel }, (_, tap) => output * stride + tap * dilation - pad);
}

function allPositionsRead(axis: Axis, outputs: Span): number[] {
  const positions = new Set(integersIn(outputs).flatMap((output) => positionsRead(axis, output)));
  return [...positions].filter((position) => position >= 0 && position < axis.input);
}

function cloudSeconds(conv: Conv, inputs: number, outputs: number): number {
  const products = bestWindow(fanIn(conv), WEIGHT_BITS).multiplications;
  return inputs * SECONDS.read + outputs * (SECONDS.rerandomise + products * SECONDS.multiply);
}

/** Channels, rows and columns. */
type Extents = [number, number, number];

const outputExtents = (conv: Conv): Extents => [conv.outputs, conv.rows.output, conv.columns.output];

/** The extents of a job's outputs. It keeps as many channels as it can, since they share their inputs. */
function jobExtents(conv: Conv): Extents {
  const reach = (axis: Axis, outputs: number): number =>
    Math.min(axis.input, outputs * axis.kernel, (outputs - 1) * axis.stride + (axis.kernel - 1) * axis.dilation + 1);
  const whole = outputExtents(conv);
  const extents = outputExtents(conv);
  for (;;) {
    const [channels, rows, columns] = extents;
    const inputChannels = groupsMet(conv, channels) * (conv.inputs / conv.groups);
    const inputs = inputChannels * reach(conv.rows, rows) * reach(conv.columns, columns);
    const fast = cloudSeconds(conv, inputs, channels * rows * columns) <= JOB_SECONDS;
    if (fast && messageBytes(inputs) <= MAX_JOB_BYTES) return extents;
    if (channels * rows * columns === 1) {
      throw new PrivateMdiError(
        "over-limit",
        `One output reads ${fanIn(conv)} inputs, too many for a Paillier job. Use BFV for this model.`,
      );
    }
    // Channels of different groups share no input, so splitting them costs nothing and comes first.
    const longerSide = rows >= columns ? 1 : 2;
    const cut = rows * columns === 1 || groupsMet(conv, channels) > 1 ? 0 : longerSide;
    extents[cut] = Math.ceil(whole[cut] / Math.ceil(whole[cut] / (extents[cut] - 1)));
  }
}

const cutsOf = (conv: Conv, extents: Extents): number[] =>
  outputExtents(conv).map((whole, i) => Math.ceil(whole / extents[i]));

export function boxesOf(conv: Conv, index: number, extents = jobExtents(conv)): { inputs: Box; outputs: Box } {
  const [channelCuts, rowCuts, columnCuts] = cutsOf(conv, extents);
  checkJobIndex(index, channelCuts * rowCuts * columnCuts);
  const channels = nthSpan(Math.floor(index / (rowCuts * columnCuts)), extents[0], conv.outputs);
  const rows = nthSpan(Math.floor(index / columnCuts) % rowCuts, extents[1], conv.rows.output);
  const columns = nthSpan(index % columnCuts, extents[2], conv.columns.output);
  return {
    inputs: {
      channels: integersIn(channelsRead(conv, channels)),
      rows: allPositionsRead(conv.rows, rows),
      columns: allPositionsRead(conv.columns, columns),
    },
    outputs: { channels: integersIn(channels), rows: integersIn(rows), columns: integersIn(columns) },
  };
}

export function jobs(conv: Conv): JobCost[] {
  const extents = jobExtents(conv);
  return Array.from({ length: sizeOf(cutsOf(conv, extents)) }, (_, index) => {
    const boxes = boxesOf(conv, index, extents);
    const [inputs, outputs] = [volume(boxes.inputs), volume(boxes.outputs)];
    return {
      requestBytes: messageBytes(inputs),
      replyBytes: messageBytes(outputs),
      // Each input, its inverse and its place in an index; the outputs; the buckets of one product.
      workingBytes: (3 * inputs + outputs + 2 ** 12) * CIPHERTEXT_BYTES,
      clientSeconds: inputs * SECONDS.encrypt + outputs * SECONDS.decrypt,
      cloudSeconds: cloudSeconds(conv, inputs, outputs),
    };
  });
}
