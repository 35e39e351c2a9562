// Operators that change an image's resolution.
import type { Axis } from "../../shared/model/conv.ts";
import { filled } from "../graph/reals.ts";
import {
  broadcast,
  checkedSize,
  concat,
  constant,
  reshape,
  scalar,
  showShape,
  slice,
  type Tensor,
  take,
  transpose,
} from "../graph/tensor.ts";
import { badModel } from "../limits.ts";
import { axisIn, type Call, type Operators } from "./call.ts";
import { clamp, positions } from "./layout.ts";
import { applyKernels, project } from "./linear.ts";
import { blocks, checkKernelRank } from "./window.ts";

/** Puts `stride - 1` zeros after each position along an axis. */
function spreadOut(x: Tensor, axis: number, stride: number): Tensor {
  const single = x.shape.toSpliced(axis + 1, 0, 1);
  const spaced = concat([reshape(x, single), broadcast(scalar(0), single.with(axis + 1, stride - 1))], axis + 1);
  return reshape(spaced, x.shape.with(axis, x.shape[axis] * stride));
}

/** An ordinary convolution of the spread-out image with the kernels reversed. */
function convTranspose(call: Call): Tensor {
  let [x, kernels] = [call.tensor(0), call.constant(1)];
  const [inputs, perGroup, ...kernel] = kernels.shape;
  checkKernelRank(kernel);
  if (!kernel.length || x.shape.length !== kernels.shape.length)
    badModel(`its kernel does not fit ${showShape(x.shape)}`);
  const mode = call.text("auto_pad", "NOTSET");
  const axes = kernel.map((size, k): Axis => {
    const [stride, dilation] = ["strides", "dilations"].map((name) => call.list(name)?.[k] ?? 1);
    const [length, reach] = [x.shape[k + 2], (size - 1) * dilation];
    const full = stride * (length - 1) + (call.list("output_padding")?.[k] ?? 0) + reach + 1;
    const pads = [k, k + kernel.length].map((at) => call.list("pads")?.[at] ?? 0);
    const wanted = call.list("output_shape")?.at(k - kernel.length) ?? (mode.startsWith("SAME") ? length * stride : 0);
    const half = (mode === "SAME_UPPER" ? Math.floor : Math.ceil)(Math.max(0, full - wanted) / 2);
    const [cut, output] = wanted ? [half, wanted] : [pads[0], full - pads[0] - pads[1]];
    const skipped = Math.max(0, cut - reach);
    x = slice(spreadOut(x, k + 2, stride), k + 2, skipped, length * stride - skipped);
    kernels = slice(kernels, k + 2, size - 1, size, -1);
    return { input: x.shape[k + 2], output, kernel: size, stride: 1, dilation, pad: reach - cut + skipped };
  });
  const groups = call.number("group", 1);
  const swapped = transpose(
    reshape(kernels, [groups, inputs / groups, perGroup, kernels.data.length / inputs / perGroup]),
    [0, 2, 1, 3],
  );
  const [rows, columns] = axes.length === 2 ? axes : [blocks(1), axes[0]];
  const sliding = { window: { rows, columns }, shape: axes.map((axis) => axis.output) };
  return applyKernels(call, x, reshape(swapped, [groups * perGroup, inputs / groups, ...kernel]), sliding);
}

/** Where output `i` of `to` lies among `from` inputs. */
const COORDINATES: Record<string, (i: number, scale: number, from: number, to: number) => number> = {
  asymmetric: (i, scale) => i / scale,
  half_pixel: (i, scale) => (i + 0.5) / scale - 0.5,
  pytorch_half_pixel: (i, scale, _, to) => (to > 1 ? (i + 0.5) / scale - 0.5 : 0),
  tf_half_pixel_for_nn: (i, scale) => (i + 0.5) / scale,
  align_corners: (i, _, from, to) => (to > 1 ? (i * (from - 1)) / (to - 1) : 0),
};

const ROUNDINGS: Record<string, (at: number) => number> = {
  round_prefer_floor: (at) => Math.ceil(at - 0.5),
  round_prefer_ceil: Math.round,
  floor: Math.floor,
  ceil: Math.ceil,
};

function interpolate(x: Tensor, axis: number, places: number[]): Tensor {
  const shape = [places.length, x.shape[axis]];
  const weights = filled(checkedSize(shape), 0);
  for (const [i, at] of places.entries()) {
    weights[i * shape[1] + Math.floor(at)] += 1 - (at % 1);
    weights[i * shape[1] + Math.ceil(at)] += at % 1;
  }
  const swap = [...x.shape.keys()].with(axis, x.shape.length - 1).with(-1, axis);
  return transpose(project(transpose(x, swap), constant(weights, shape)), swap);
}

function resize(call: Call): Tensor {
  const old = call.context.opset < 11;
  const [mode, transform] = [call.text("mode", "nearest"), call.text("coordinate_transformation_mode", "half_pixel")];
  const locate = COORDINATES[old ? "asymmetric" : transform];
  const plain = !call.number("antialias", 0) && call.text("keep_aspect_ratio_policy", "stretch") === "stretch";
  if (!locate || !plain || !["nearest", "linear"].includes(mode)) {
    badModel("only nearest and linear resizing of the whole image are supported; use those, without antialiasing");
  }
  const [scales, sizes] = [call.list("scales", old ? 1 : 2), call.list("sizes", 3)];
  const axes = call.list("axes") ?? [...call.tensor(0).shape.keys()];
  return axes.reduce((x, given, k) => {
    const axis = axisIn(x.shape.length, given);
    const from = x.shape[axis];
    const scale = scales?.[k] ?? (sizes ?? badModel("it has neither scales nor sizes"))[k] / from;
    const to = sizes?.[k] ?? Math.floor(from * scale);
    const places = positions(to, (i) => clamp(locate(i, scale, from, to), 0, from - 1));
    if (mode === "linear" && !places.every(Number.isInteger)) return interpolate(x, axis, places);
    const rounding = old ? (scale < 1 ? "ceil" : "floor") : call.text("nearest_mode", "round_prefer_floor");
    return take(x, axis, places.map(ROUNDINGS[rounding]));
  }, call.tensor(0));
}

export const upsampling: Operators = { ConvTranspose: convTranspose, Resize: resize, Upsample: resize };
