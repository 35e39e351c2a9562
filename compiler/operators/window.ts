// How a kernel slides, from the attributes that convolutions and pools share.
import type { Axis } from "../../shared/model/conv.ts";
import type { Window } from "../graph/node.ts";
import { showShape } from "../graph/tensor.ts";
import { badModel } from "../limits.ts";
import type { Call } from "./call.ts";

/** A kernel that reads `kernel` neighbours and then moves on by as many. */
export function blocks(input: number, kernel = 1): Axis {
  return { input, output: Math.ceil(input / kernel), kernel, stride: kernel, dilation: 1, pad: 0 };
}

export function checkKernelRank(kernel: number[]): void {
  if (kernel.length > 2) badModel(`it is ${kernel.length}-D; use 1-D or 2-D layers, with depth folded into channels`);
}

export interface Sliding {
  window: Window;
  /** The output's spatial shape. */
  shape: number[];
  /** The padding after the last row and the last column. */
  after: [number, number];
}

export function sliding(call: Call, shape: number[], kernel: number[]): Sliding {
  checkKernelRank(kernel);
  const rank = kernel.length;
  if (!rank || shape.length !== rank + 2) badModel(`a ${rank}-D kernel does not fit a ${showShape(shape)} tensor`);
  const mode = call.text("auto_pad", "NOTSET");
  const axes = kernel.map((size, k) => {
    const input = shape[k + 2];
    const stride = call.list("strides")?.[k] ?? 1;
    const dilation = call.list("dilations")?.[k] ?? 1;
    const reach = (size - 1) * dilation + 1;
    let [pad, after] = [k, k + rank].map((at) => (mode === "VALID" ? 0 : (call.list("pads")?.[at] ?? 0)));
    if (mode.startsWith("SAME")) {
      const total = Math.max(0, (Math.ceil(input / stride) - 1) * stride + reach - input);
      pad = mode === "SAME_UPPER" ? Math.floor(total / 2) : Math.ceil(total / 2);
      after = total - pad;
    }
    const steps = (input + pad + after - reach) / stride;
    // In ceil mode a last window counts only if it starts inside the image or the padding before it.
    const extra = call.number("ceil_mode", 0) && Math.ceil(steps) * stride < input + pad;
    const output = 1 + (extra ? Math.ceil(steps) : Math.floor(steps));
    if (!(Math.min(size, stride, dilation, output) >= 1 && Math.min(pad, after) >= 0)) {
      badModel(`its ${showShape(kernel)} kernel, strides and pads do not fit a ${showShape(shape)} tensor`);
    }
    return { axis: { input, output, kernel: size, stride, dilation, pad }, after };
  });
  const [rows, columns] = rank === 2 ? axes : [{ axis: blocks(1), after: 0 }, axes[0]];
  return {
    window: { rows: rows.axis, columns: columns.axis },
    shape: axes.map(({ axis }) => axis.output),
    after: [rows.after, columns.after],
  };
}

/** For each output, how many taps lie in `from <= position < to`. */
export function tapsWithin({ output, kernel, stride, dilation, pad }: Axis, from: number, to: number): number[] {
  return Array.from({ length: output }, (_, o) => {
    const before = (limit: number) => Math.min(kernel, Math.max(0, Math.ceil((limit + pad - o * stride) / dilation)));
    return before(to) - before(from);
  });
}
