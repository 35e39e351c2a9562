// A program for several inputs, or rows, at once. Element `e` of row `r` lies at `e * rows + r` in every tensor, so a
// dense layer becomes a 1x1 convolution and a circuit gets more lanes. The result is an ordinary program: each of its
// elements has its own masks, noise and labels, and no role at the edge needs to know of rows.
import type { Conv } from "./conv.ts";
import { outputSize } from "./conv.ts";
import { type Program, programInputSize, programOutputSize, type Stage, tensorSize } from "./program.ts";
import { type View, viewSize } from "./view.ts";

/** Rows lie side by side within each column, and a kernel that skips columns would skip rows. */
export const canWiden = ({ stages }: Program): boolean =>
  stages.every(({ linear }) => !linear || linear.conv.columns.stride === 1 || linear.conv.columns.output === 1);

/** It has the same weights. */
function widenConv(conv: Conv, rows: number): Conv {
  const { input, output, kernel, dilation, pad } = conv.columns;
  const step = kernel === 1 ? 1 : dilation * rows;
  return {
    ...conv,
    columns: { input: input * rows, output: output * rows, kernel, stride: 1, dilation: step, pad: pad * rows },
  };
}

/** From [outer, a, b] to [outer, b, a]. */
const swapped = (of: View, outer: number, a: number, b: number): View => ({
  op: "strided",
  of,
  offset: 0,
  shape: [outer, b, a],
  strides: [a * b, 1, b],
});

function widenView(view: View, rows: number, sizeOf: (view: View) => number): View {
  const again = (child: View): View => widenView(child, rows, sizeOf);
  switch (view.op) {
    case "tensor":
    case "product":
      return view;
    case "zeros":
      return { ...view, size: view.size * rows };
    case "sum":
      return { ...view, terms: view.terms.map((term) => ({ ...term, of: again(term.of) })) };
    case "concat":
      return { ...view, parts: view.parts.map(again) };
    case "take":
      return { ...view, of: again(view.of), inner: view.inner * rows };
    case "strided": {
      // An axis of length 1 may have any stride, which must stay a 32-bit number.
      const strides = view.strides.map((stride, axis) => (view.shape[axis] > 1 ? stride * rows : 0));
      const shape = [...view.shape, rows];
      return { op: "strided", of: again(view.of), offset: view.offset * rows, shape, strides: [...strides, 1] };
    }
    default: {
      // A pool takes the rows as further channels.
      const taps = view.op === "windows" ? view.rows.kernel * view.columns.kernel : 1;
      const pooled = { ...view, of: swapped(again(view.of), 1, sizeOf(view.of), rows) };
      return swapped(pooled, taps, rows, sizeOf(view) / taps);
    }
  }
}

function widenStage(program: Program, { linear, operands, circuit }: Stage, rows: number): Stage {
  const sizeOf = (view: View): number =>
    viewSize(view, (source) =>
      source.op === "tensor" ? tensorSize(program, source.id) : outputSize(linear?.conv as Conv),
    );
  return {
    ...(linear && { linear: { input: widenView(linear.input, rows, sizeOf), conv: widenConv(linear.conv, rows) } }),
    operands: widenView(operands, rows, sizeOf),
    ...(circuit && { circuit }),
  };
}

/** Its two ends are plain words. Each row is encoded and decoded by the ends of `program`, which `canWiden`. */
export function widen(program: Program, rows: number): Program {
  return {
    version: program.version,
    input: { shape: [programInputSize(program), rows], scale: 1, min: -(2 ** 31), max: 2 ** 31 - 1 },
    stages: program.stages.map((stage) => widenStage(program, stage, rows)),
    output: { shape: [programOutputSize(program), rows], scale: 1 },
  };
}

/** A stage's bias, for all rows. */
export function widenBias(bias: Uint32Array, rows: number): Uint32Array {
  const wide = new Uint32Array(bias.length * rows);
  for (let i = 0; i < bias.length; i++) wide.fill(bias[i], i * rows, (i + 1) * rows);
  return wide;
}
