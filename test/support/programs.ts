// Programs written by hand, since a large one needs no weights to be judged.
import { inputSize, outputSize } from "../../shared/model/conv.ts";
import { PROGRAM_VERSION } from "../../shared/model/program.ts";

/** A convolution that keeps a square image's size. */
export function square(inputs, outputs, side, kernel = 3) {
  const axis = { input: side, output: side, kernel, stride: 1, dilation: 1, pad: kernel >> 1 };
  return { inputs, outputs, groups: 1, rows: axis, columns: axis };
}

export const chain = (convs, relu = true) => ({
  version: PROGRAM_VERSION,
  input: { shape: [inputSize(convs[0])], scale: 1, min: -1, max: 1 },
  stages: convs.map((conv, id) => ({
    linear: { input: { op: "tensor", id }, conv },
    operands: { op: "product" },
    ...(relu && { circuit: { kind: "relu", bits: 32, shift: 14, width: 14 } }),
  })),
  output: { shape: [outputSize(convs.at(-1))], scale: 1 },
});
