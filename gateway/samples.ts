// From a request's tensor to the model's samples, by the rules that hold for arrays and files on the command line.
import { arrayRows } from "../inputs/arrays.ts";
import { fileRows } from "../inputs/formats.ts";
import { namedRows, namesSeveralInputs, partsOf, severalInputs } from "../inputs/named.ts";
import { ELEMENT_READERS } from "../inputs/npy.ts";
import { checkInRange } from "../inputs/range.ts";
import { bufferOf, type NumberArray, type Row } from "../inputs/reader.ts";
import { LIMITS, named, quote, refuse, showShape } from "../inputs/refusal.ts";
import { takesText, textArray } from "../inputs/values.ts";
import { sizeOf } from "../shared/base/counting.ts";
import { PrivateMdiError } from "../shared/base/errors.ts";
import type { SampleSpec } from "../shared/model/codes.ts";
import type { Descriptor } from "../shared/model/descriptor.ts";
import type { InputTensor } from "./request.ts";

/** Each number type by NumPy's code for it: its kind, then its width in bytes. */
const NUMBER_TYPES = new Map(
  Object.entries({
    ...{ BOOL: "b1", FP16: "f2", FP32: "f4", FP64: "f8" },
    ...{ INT8: "i1", INT16: "i2", INT32: "i4", INT64: "i8" },
    ...{ UINT8: "u1", UINT16: "u2", UINT32: "u4", UINT64: "u8" },
  }),
);

/** Every sample is checked here, so one bad sample spends no ticket on the others. */
export async function samplesIn(
  tensors: InputTensor[],
  { program, presentation }: Pick<Descriptor, "program" | "presentation">,
  maxBatch: number,
): Promise<Float64Array[]> {
  const target = { ...program.input, presentation, note: () => undefined };
  const samples: Float64Array[] = [];
  const add = (rows: Iterable<Row>): void => {
    for (const { values, refusal } of rows) {
      if (refusal) throw refusal;
      if (samples.push(values) > maxBatch) {
        throw new PrivateMdiError("too-large", `the batch has more than ${maxBatch} samples; see --max-batch`);
      }
    }
  };

  const [[tensor], names] = [tensors, tensors.map(({ name }) => name)];
  if (tensors.length !== 1 && partsOf(names, target).length === 1) {
    refuse(`the model takes one input tensor, and the request has ${tensors.length}`);
  }
  // A model whose one input is texts cannot also take files there, unless the tensor has another name.
  const isTexts = takesText(target) && !severalInputs(target) && names[0] === target.parts?.[0].name;
  if (tensors.length !== 1 || (names[0] !== "input" && namesSeveralInputs(names, target))) {
    add(namedRows(names, (name) => elementsIn(tensors[names.indexOf(name)], target), target));
  } else if (tensor.datatype !== "BYTES" || isTexts) add(arrayRows(elementsIn(tensor, target), target));
  else {
    for (const [index, file] of filesIn(tensor).entries()) {
      try {
        add(await fileRows(file, { path: "" }, target));
      } catch (error) {
        throw named(`file ${index}`, error);
      }
    }
  }
  if (samples.length === 0) refuse("the input holds no sample");
  checkInRange(
    program.input,
    samples.map((values, index) => ({ source: `sample ${index}`, values })),
    presentation.features,
  );
  return samples;
}

/** Among named inputs, BYTES are texts. */
function elementsIn(tensor: InputTensor, { gaps, unscaled }: SampleSpec): NumberArray {
  const { shape, datatype, data } = tensor;
  if (datatype !== "BYTES") return numbersIn(tensor, Boolean(gaps ?? unscaled));
  const texts = Array.isArray(data)
    ? flattened(data, shape)
    : bytesIn(shape, data, "text").map((bytes) => bufferOf(bytes).toString());
  return textArray(shape, (index) => texts[index]);
}

function numbersIn({ shape, datatype, data }: InputTensor, takesGaps: boolean): NumberArray {
  const type =
    NUMBER_TYPES.get(datatype) ??
    refuse(`the datatype ${quote(datatype)} is not one of ${[...NUMBER_TYPES.keys()].join(", ")} and BYTES`);
  const width = Number(type[1]);
  let valueAt: (index: number) => number;
  if (Array.isArray(data)) {
    const elements = flattened(data, shape);
    valueAt = (index) => {
      const element = elements[index];
      if (element === null && type[0] === "f" && takesGaps) return Number.NaN;
      return isOfType(element, type) ? Number(element) : refuse(`element ${index} of the data is not a ${datatype}`);
    };
  } else {
    const wanted = width * sizeOf(shape);
    if (data.length !== wanted) refuse(`${datatype} ${showShape(shape)} takes ${wanted} bytes, not ${data.length}`);
    const view = new DataView(data.buffer, data.byteOffset, data.length);
    valueAt = (index) => ELEMENT_READERS[type](view, width * index, true);
  }
  const read = (start: number, length: number) => Float64Array.from({ length }, (_, i) => valueAt(start + i));
  return { shape, isBytes: datatype === "UINT8", read };
}

function isOfType(element: unknown, [kind, width]: string): boolean {
  if (kind === "b") return typeof element === "boolean" || element === 0 || element === 1;
  if (typeof element !== "number") return false;
  const span = 2 ** (8 * Number(width));
  const least = kind === "i" ? -span / 2 : 0;
  return kind === "f" || (Number.isInteger(element) && element >= least && element < least + span);
}

/** Each level of nesting has to end where an axis does, or transposed data would be read as scrambled samples. */
function flattened(data: unknown[], shape: number[]): unknown[] {
  const axisEnds = shape.map((_, axis) => sizeOf(shape.slice(0, axis + 1)));
  let level = data;
  for (let depth = 1; Array.isArray(level[0]); depth++) {
    const { length } = level[0];
    const even = level.every((item) => Array.isArray(item) && item.length === length);
    if (!even || depth > shape.length || !(level.length === 1 || axisEnds.includes(level.length))) {
      refuse(`the data is not nested as the shape ${showShape(shape)} says`);
    }
    level = level.flat();
  }
  if (level.length !== sizeOf(shape)) {
    refuse(`the shape ${showShape(shape)} takes ${sizeOf(shape)} elements, and the data has ${level.length}`);
  }
  return level;
}

/** In JSON each file is base64; in binary each follows its length. */
function filesIn({ shape, data }: InputTensor): Uint8Array[] {
  if (Array.isArray(data)) {
    return flattened(data, shape).map((text, index) =>
      typeof text === "string" && /^[\w+/\r\n-]+=*\s*$/.test(text)
        ? Buffer.from(text, "base64")
        : refuse(`element ${index} of the data is not a file in base64`),
    );
  }
  const files = bytesIn(shape, data, "file");
  const empty = files.findIndex(({ length }) => length === 0);
  return empty < 0 ? files : refuse(`file ${empty} is empty`);
}

function bytesIn(shape: number[], data: Uint8Array, what: string): Uint8Array[] {
  const items: Uint8Array[] = [];
  const bytes = bufferOf(data);
  for (let at = 0; at < bytes.length; ) {
    const end = at + 4 + (at + 4 <= bytes.length ? bytes.readUInt32LE(at) : 0);
    if (end > bytes.length) refuse(`${what} ${items.length} is cut short`);
    if (items.push(bytes.subarray(at + 4, end)) > Math.min(sizeOf(shape), LIMITS.samples)) break;
    at = end;
  }
  if (items.length !== sizeOf(shape)) {
    const found = items.length > sizeOf(shape) ? "more" : items.length;
    refuse(`the shape ${showShape(shape)} takes ${sizeOf(shape)} ${what}s, and the data has ${found}`);
  }
  return items;
}
