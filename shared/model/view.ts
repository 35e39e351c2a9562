// Public linear steps. A view is linear over Z_2^32, so the edge applies it to `m` and the client to `r`.
import * as v from "valibot";
import { sizeOf } from "../base/counting.ts";
import { PrivateMdiError } from "../base/errors.ts";
import { count, int32, positive } from "../base/schema.ts";
import { Scratch } from "../base/scratch.ts";
import { type Axis, AxisSchema } from "./conv.ts";

export type View =
  /** Tensor 0 is the model's input; tensor `k + 1` is the output of stage `k`. */
  | { op: "tensor"; id: number }
  /** The result of this stage's private linear map. */
  | { op: "product" }
  /** Element `i` of `shape` is `of[offset + sum(i * strides)]`: slices, transposes and broadcasts. */
  | { op: "strided"; of: View; offset: number; shape: number[]; strides: number[] }
  /** Picks `indices` along the middle axis of an [outer, length, inner] tensor. */
  | { op: "take"; of: View; length: number; inner: number; indices: number[] }
  /** Each part is cut into `outer` rows, and rows are joined side by side. */
  | { op: "concat"; parts: View[]; outer: number }
  | { op: "zeros"; size: number }
  | { op: "sum"; terms: { of: View; factor: number }[] }
  /** The sum of each window of a [channel, row, column] tensor. Outside the image is 0. */
  | { op: "sum-pool"; of: View; rows: Axis; columns: Axis }
  /** [tap, channel, row, column]. A tap outside the image repeats one inside, which leaves a maximum as it is. */
  | { op: "windows"; of: View; rows: Axis; columns: Axis };

const inner = v.lazy(() => ViewSchema);
export const ViewSchema: v.GenericSchema<View> = v.variant("op", [
  v.object({ op: v.literal("tensor"), id: count }),
  v.object({ op: v.literal("product") }),
  v.object({ op: v.literal("strided"), of: inner, offset: count, shape: v.array(positive), strides: v.array(int32) }),
  v.object({
    op: v.literal("take"),
    of: inner,
    length: positive,
    inner: positive,
    indices: v.pipe(v.array(count), v.nonEmpty()),
  }),
  v.object({ op: v.literal("concat"), parts: v.pipe(v.array(inner), v.nonEmpty()), outer: positive }),
  v.object({ op: v.literal("zeros"), size: positive }),
  v.object({ op: v.literal("sum"), terms: v.pipe(v.array(v.object({ of: inner, factor: int32 })), v.nonEmpty()) }),
  v.object({ op: v.literal("sum-pool"), of: inner, rows: AxisSchema, columns: AxisSchema }),
  v.object({ op: v.literal("windows"), of: inner, rows: AxisSchema, columns: AxisSchema }),
]);

export type Source = Extract<View, { op: "tensor" | "product" }>;

const isSource = (view: View): view is Source => view.op === "tensor" || view.op === "product";

/** No tensor or view may be larger, since the compiler and the simulator hold each one whole. */
export const MAX_ELEMENTS = 2 ** 23;
/** Nor may one of a published model be larger than this, which fits a message. See bands.ts. */
export const MAX_HELD_ELEMENTS = 2 ** 21;

export function children(view: View): View[] {
  if ("of" in view) return [view.of];
  if (view.op === "concat") return view.parts;
  return view.op === "sum" ? view.terms.map((term) => term.of) : [];
}

/** The view, with other views in place of what it reads. */
export function withSources(view: View, replace: (source: Source) => View): View {
  const again = (child: View): View => withSources(child, replace);
  if (isSource(view)) return replace(view);
  if (view.op === "concat") return { ...view, parts: view.parts.map(again) };
  if (view.op === "sum") return { ...view, terms: view.terms.map((term) => ({ ...term, of: again(term.of) })) };
  return view.op === "zeros" ? view : { ...view, of: again(view.of) };
}

/** The ids of the tensors that a view reads. */
export function tensorsRead(view: View): number[] {
  return view.op === "tensor" ? [view.id] : children(view).flatMap(tensorsRead);
}

/** The number of elements in a view. Throws if its parts do not fit together. */
export function viewSize(view: View, sourceSize: (source: Source) => number): number {
  if (isSource(view)) return sourceSize(view);
  const sizes = children(view).map((child) => viewSize(child, sourceSize));
  const size = combinedSize(view, sizes);
  if (size === undefined) throw new PrivateMdiError("malformed", `a ${view.op} step does not fit what it reads`);
  if (size > MAX_ELEMENTS) {
    throw new PrivateMdiError("over-limit", `a tensor has ${size} elements, and the limit is ${MAX_ELEMENTS}`);
  }
  return size;
}

function combinedSize(view: Exclude<View, Source>, sizes: number[]): number | undefined {
  switch (view.op) {
    case "zeros":
      return view.size;
    case "sum":
      return sizes.every((size) => size === sizes[0]) ? sizes[0] : undefined;
    case "concat":
      return sizes.every((size) => size % view.outer === 0) ? sizes.reduce((a, b) => a + b) : undefined;
    case "take": {
      const fits = sizes[0] % (view.length * view.inner) === 0 && view.indices.every((at) => at < view.length);
      return fits ? (sizes[0] / view.length) * view.indices.length : undefined;
    }
    case "strided": {
      const reach = (pick: (a: number, b: number) => number): number =>
        view.shape.reduce((at, length, axis) => at + pick(0, (length - 1) * view.strides[axis]), view.offset);
      const fits = view.shape.length === view.strides.length && reach(Math.min) >= 0 && reach(Math.max) < sizes[0];
      return fits ? sizeOf(view.shape) : undefined;
    }
    default: {
      const { rows, columns } = view;
      const channels = sizes[0] / (rows.input * columns.input);
      const taps = view.op === "windows" ? rows.kernel * columns.kernel : 1;
      return Number.isInteger(channels) ? taps * channels * rows.output * columns.output : undefined;
    }
  }
}

/** The view's elements. The result may be one of the sources itself, so treat it as read-only. */
export function applyView(view: View, read: (source: Source) => Uint32Array): Uint32Array {
  if (isSource(view)) return read(view);
  const scratch = new Scratch();
  const parts = children(view).map((child) => (isSource(child) ? read(child) : scratch.add(applyView(child, read))));
  const sizes = parts.map((part) => part.length);
  const out = new Uint32Array(combinedSize(view, sizes) ?? 0);
  if (view.op === "strided") gather(out, parts[0], view);
  else if (view.op === "take") take(out, parts[0], view);
  else if (view.op === "concat") interleave(out, parts, view.outer);
  else if (view.op === "sum") {
    for (const [k, { factor }] of view.terms.entries()) {
      const part = parts[k];
      for (let i = 0; i < out.length; i++) out[i] += Math.imul(part[i], factor);
    }
  } else if (view.op !== "zeros") slide(out, parts[0], view);
  scratch.free();
  return out;
}

function gather(out: Uint32Array, from: Uint32Array, { offset, shape, strides }: View & { op: "strided" }): void {
  let next = 0;
  const walk = (axis: number, at: number): void => {
    const length = shape[axis] ?? 1;
    const stride = strides[axis] ?? 0;
    if (axis >= shape.length - 1) for (let i = 0; i < length; i++) out[next++] = from[at + i * stride];
    else for (let i = 0; i < length; i++) walk(axis + 1, at + i * stride);
  };
  walk(0, offset);
}

function take(out: Uint32Array, from: Uint32Array, { length, inner, indices }: View & { op: "take" }): void {
  let next = 0;
  for (let base = 0; base < from.length; base += length * inner) {
    for (const index of indices) for (let i = 0; i < inner; i++) out[next++] = from[base + index * inner + i];
  }
}

function interleave(out: Uint32Array, parts: Uint32Array[], outer: number): void {
  let next = 0;
  for (let row = 0; row < outer; row++) {
    for (const part of parts) {
      const width = part.length / outer;
      out.set(part.subarray(row * width, (row + 1) * width), next);
      next += width;
    }
  }
}

/** For each tap, the position that each output reads, or -1 for none. */
function tapPositions(axis: Axis, repeatInside: boolean): Int32Array[] {
  const taps = Array.from({ length: axis.kernel }, () => new Int32Array(axis.output));
  for (let o = 0; o < axis.output; o++) {
    const positions = taps.map((_, k) => o * axis.stride + k * axis.dilation - axis.pad);
    const inside = positions.filter((at) => at >= 0 && at < axis.input);
    for (const [k, at] of positions.entries()) {
      taps[k][o] = at >= 0 && at < axis.input ? at : repeatInside ? (inside[0] ?? -1) : -1;
    }
  }
  return taps;
}

function slide(out: Uint32Array, from: Uint32Array, view: View & { op: "sum-pool" | "windows" }): void {
  const separate = view.op === "windows";
  const width = view.columns.input;
  const plane = view.rows.input * width;
  const columnTaps = tapPositions(view.columns, separate);
  let next = 0;
  for (const ys of tapPositions(view.rows, separate)) {
    for (const xs of columnTaps) {
      if (!separate) next = 0;
      for (let base = 0; base < from.length; base += plane) {
        for (const y of ys) {
          for (let x = 0; x < xs.length; x++, next++)
            if (y >= 0 && xs[x] >= 0) out[next] += from[base + y * width + xs[x]];
        }
      }
    }
  }
}
