// Operators that only move elements, and those that make constants.
import { sizeOf } from "../../shared/base/counting.ts";
import { filled, tabulate } from "../graph/reals.ts";
import {
  broadcast,
  broadcastShape,
  type Constant,
  checkedSize,
  concat,
  constant,
  isConstant,
  reshape,
  scalar,
  showShape,
  slice,
  type Tensor,
  take,
  transpose,
} from "../graph/tensor.ts";
import { badModel, MAX_CONSTANT } from "../limits.ts";
import { ELEMENT } from "../onnx/schema.ts";
import { readTensor, stringConstant, text } from "../onnx/tensor.ts";
import {
  axisIn,
  type Call,
  isLabel,
  type Label,
  labelShape,
  type Operator,
  type Operators,
  type Value,
} from "./call.ts";

export const clamp = (value: number, min: number, max: number): number => Math.min(max, Math.max(min, value));
export const positions = (count: number, at: (i: number) => number): number[] => [
  ...tabulate(checkedSize([count]), at),
];

/** An operator that changes only the shape. A label stays a label. */
const reshaping =
  (shapeFor: (shape: number[], call: Call) => number[]): Operator =>
  (call) => {
    const x = call.value(0);
    return isLabel(x) ? { ...x, shape: shapeFor(labelShape(x), call) } : reshape(x, shapeFor(x.shape, call));
  };

function targetShape(shape: number[], call: Call): number[] {
  const wanted = call.requiredList("shape", 1);
  const { batch } = call.context;
  const x = call.value(0);
  if (batch && wanted[0] === batch.was && (isLabel(x) || !isConstant(x))) wanted[0] = batch.now;
  const known = wanted.map((length, axis) => (length === 0 && !call.number("allowzero", 0) ? shape[axis] : length));
  return known.map((length) => (length === -1 ? sizeOf(shape) / -sizeOf(known) : length));
}

function sliceAxes(call: Call): Tensor {
  const [starts, ends] = [call.requiredList("starts", 1), call.requiredList("ends", 2)];
  const [axes, steps] = [call.list("axes", 3), call.list("steps", 4)];
  return starts.reduce((x, start, k) => {
    const axis = axisIn(x.shape.length, axes?.[k] ?? k);
    const [length, step] = [x.shape[axis], steps?.[k] ?? 1];
    const last = step < 0 ? length - 1 : length;
    const from = clamp(start < 0 ? start + length : start, 0, last);
    const to = clamp(ends[k] < 0 ? ends[k] + length : ends[k], step < 0 ? -1 : 0, last);
    return slice(x, axis, from, Math.max(0, Math.ceil((to - from) / step)), step);
  }, call.tensor(0));
}

function split(call: Call): Tensor[] {
  const x = call.tensor(0);
  const axis = axisIn(x.shape.length, call.number("axis", 0));
  const [length, count] = [x.shape[axis], call.node.outputs.length];
  const even = Math.ceil(length / count);
  const sizes = call.list("split", 1) ?? positions(count, (k) => clamp(length - k * even, 0, even));
  let start = 0;
  return sizes.map((size) => {
    start += size;
    return slice(x, axis, start - size, size);
  });
}

/** Where each padding mode reads for a position outside `0..length`. */
const PADDINGS: Record<string, (at: number, length: number) => number> = {
  edge: (at, length) => clamp(at, 0, length - 1),
  wrap: (at, length) => ((at % length) + length) % length,
  reflect: (at, length) => length - 1 - Math.abs((Math.abs(at) % (2 * length - 2 || 1)) - (length - 1)),
};

function pad(call: Call): Tensor {
  const pads = call.requiredList("pads", 1);
  const mode = call.text("mode", "constant");
  const value = scalar(call.list("value", 2)?.[0] ?? 0);
  const axes = call.list("axes", 3) ?? [...call.tensor(0).shape.keys()];
  if (pads.length !== 2 * axes.length) badModel(`${showShape(pads)} is not two pads for each axis`);
  return axes.reduce((x, given, k) => {
    const axis = axisIn(x.shape.length, given);
    const [length, before, after] = [x.shape[axis], pads[k], pads[k + axes.length]];
    // Negative pads cut first, so what they take away is not wrapped or reflected.
    const left = length + Math.min(0, before) + Math.min(0, after);
    const kept = slice(x, axis, Math.max(0, -before), left);
    if (mode !== "constant") {
      const source = PADDINGS[mode] ?? badModel(`"${mode}" is not a padding mode`);
      const read = positions(before + length + after, (i) => source(i - Math.max(0, before), left));
      return take(kept, axis, read);
    }
    const border = (size: number): Tensor => broadcast(value, x.shape.with(axis, Math.max(0, size)));
    const padded = concat([border(before), kept, border(after)], axis);
    return isConstant(x) ? { ...padded, type: x.type } : padded;
  }, call.tensor(0));
}

/** A name or a whole number for each class, as against trained values, which must not be published. */
export function isClassList(list: Tensor, { scores, classes }: Label): list is Constant {
  const fits = isConstant(list) && list.shape.length === 1 && scores.shape.includes(list.data.length);
  return fits && !classes?.some((name, k) => name !== k) && list.data.every(Number.isInteger);
}

/** Looks a label up in a list of classes, which then names the model's answers. */
export function nameClasses(call: Call, classes: Constant, label: Value): Value {
  const values = Array.from(classes.data, (value) => classes.names?.[value] ?? value);
  call.context.classes = values.map(String);
  return { ...label, classes: values };
}

function tile(call: Call): Tensor {
  const [x, repeats] = [call.tensor(0), call.requiredList("repeats", 1)];
  const paired = (count: (axis: number) => number) => x.shape.flatMap((length, axis) => [count(axis), length]);
  const [single, repeated] = [paired(() => 1), paired((axis) => repeats[axis])];
  const shape = x.shape.map((length, axis) => length * repeats[axis]);
  return reshape(broadcast(reshape(x, single), repeated), shape);
}

function depthToSpace(call: Call): Tensor {
  const [x, block] = [call.tensor(0), call.number("blocksize")];
  const [n, c, h, w] = x.shape;
  const depth = c / block ** 2;
  const moved =
    call.text("mode", "DCR") === "DCR"
      ? transpose(reshape(x, [n, block, block, depth, h, w]), [0, 3, 4, 1, 5, 2])
      : transpose(reshape(x, [n, depth, block, block, h, w]), [0, 1, 4, 2, 5, 3]);
  return reshape(moved, [n, depth, h * block, w * block]);
}

function spaceToDepth(call: Call): Tensor {
  const [x, block] = [call.tensor(0), call.number("blocksize")];
  const [n, c, h, w] = x.shape;
  const moved = transpose(reshape(x, [n, c, h / block, block, w / block, block]), [0, 3, 5, 1, 2, 4]);
  return reshape(moved, [n, c * block ** 2, h / block, w / block]);
}

/** A Constant node whose value is not a tensor. Tensors are read with the graph's initializers. */
function literal(call: Call): Constant {
  const { name, s, strings } = call.node.attributes[0] ?? badModel("it has no value");
  if (name.startsWith("value_string")) return stringConstant((s ? [s] : strings).map(text));
  if (!/^value_(float|int)s?$/.test(name)) badModel(`its ${name} cannot be read; export dense weights`);
  const values = call.requiredList(name);
  const type = name.includes("int") ? ELEMENT.int64 : ELEMENT.float;
  return constant(values, name.endsWith("s") ? [values.length] : [], type);
}

export const layout: Operators = {
  Identity: (call) => call.value(0),
  Dropout(call) {
    if (call.has(2) && call.constant(2).data[0]) badModel("it is in training mode; export after model.eval()");
    return [call.tensor(0), broadcast(scalar(1), call.tensor(0).shape)];
  },
  Reshape: reshaping(targetShape),
  Flatten: reshaping((shape, call) => {
    const axis = call.number("axis", 1);
    return [sizeOf(shape.slice(0, axis)), sizeOf(shape.slice(axis))];
  }),
  Squeeze: reshaping((shape, call) => {
    const axes = call.list("axes", 1)?.map((axis) => axisIn(shape.length, axis));
    return shape.filter((length, axis) => (axes ? !axes.includes(axis) : length !== 1));
  }),
  Unsqueeze: reshaping((shape, call) => {
    const given = call.requiredList("axes", 1);
    const axes = given.map((axis) => axisIn(shape.length + given.length, axis)).sort((a, b) => a - b);
    return axes.reduce((grown, axis) => grown.toSpliced(axis, 0, 1), shape);
  }),
  Transpose: (call) => transpose(call.tensor(0), call.list("perm") ?? [...call.tensor(0).shape.keys()].reverse()),
  Concat: (call) => concat(call.tensors(), axisIn(call.tensor(0).shape.length, call.number("axis"))),
  Slice: sliceAxes,
  Split: split,
  Pad: pad,
  Expand: (call) => broadcast(call.tensor(0), broadcastShape([call.tensor(0).shape, call.requiredList("shape", 1)])),
  Tile: tile,
  DepthToSpace: depthToSpace,
  SpaceToDepth: spaceToDepth,
  Constant: literal,
  ConstantOfShape(call) {
    const stored = call.attribute("value")?.t;
    const { data, type } = stored ? readTensor(stored) : scalar(0);
    const shape = call.requiredList("shape", 0);
    return { shape, type, data: filled(checkedSize(shape, MAX_CONSTANT), data[0]) };
  },
  Range(call) {
    const [start, limit, step] = [0, 1, 2].map((index) => call.constant(index).data[0]);
    const values = positions(Math.max(0, Math.ceil((limit - start) / step)), (i) => start + i * step);
    return constant(values, [values.length], call.constant(0).type);
  },
  Shape(call) {
    const lengths = call.tensor(0).shape.slice(call.number("start", 0), call.number("end", Infinity));
    return constant(lengths, [lengths.length], ELEMENT.int64);
  },
  Size: (call) => constant([sizeOf(call.tensor(0).shape)], [], ELEMENT.int64),
};
