// Reads a stored tensor of any real type, from inside the file or beside it.
import { sizeOf } from "../../shared/base/counting.ts";
import { messageOf } from "../../shared/base/errors.ts";
import type { Constant } from "../graph/tensor.ts";
import { badModel, checkLimit, MAX_CONSTANT } from "../limits.ts";
import { ELEMENT, type TensorProto } from "./schema.ts";

export type ReadExternal = (location: string) => Uint8Array;

/** Smaller tensors are widened to doubles, so that folding them loses nothing. */
const MAX_DOUBLED = 2 ** 16;

function fromHalf(bits: number): number {
  const exponent = (bits >> 10) & 31;
  const fraction = (bits & 1023) / 1024;
  const special = fraction ? Number.NaN : Infinity;
  const size = exponent === 31 ? special : exponent ? (1 + fraction) * 2 ** (exponent - 15) : fraction * 2 ** -14;
  return bits & 0x8000 ? -size : size;
}

const scratch = new DataView(new ArrayBuffer(4));
function fromBrainFloat(bits: number): number {
  scratch.setUint16(0, bits);
  return scratch.getFloat32(0);
}

interface Storage {
  array: { new (buffer: ArrayBuffer): ArrayLike<number | bigint>; BYTES_PER_ELEMENT: number };
  field: "floats" | "doubles" | "int32s" | "int64s" | "uint64s";
  convert?: (stored: number) => number;
}

const STORAGE: Record<number, Storage> = {
  [ELEMENT.float]: { array: Float32Array, field: "floats" },
  [ELEMENT.double]: { array: Float64Array, field: "doubles" },
  [ELEMENT.float16]: { array: Uint16Array, field: "int32s", convert: fromHalf },
  [ELEMENT.bfloat16]: { array: Uint16Array, field: "int32s", convert: fromBrainFloat },
  [ELEMENT.bool]: { array: Uint8Array, field: "int32s" },
  [ELEMENT.uint8]: { array: Uint8Array, field: "int32s" },
  [ELEMENT.int8]: { array: Int8Array, field: "int32s" },
  [ELEMENT.uint16]: { array: Uint16Array, field: "int32s" },
  [ELEMENT.int16]: { array: Int16Array, field: "int32s" },
  [ELEMENT.int32]: { array: Int32Array, field: "int32s" },
  [ELEMENT.uint32]: { array: Uint32Array, field: "uint64s" },
  [ELEMENT.int64]: { array: BigInt64Array, field: "int64s" },
  [ELEMENT.uint64]: { array: BigUint64Array, field: "uint64s" },
};

export const isNumeric = (type: number): boolean => type in STORAGE;

export const text = (bytes: Uint8Array): string => new TextDecoder().decode(bytes);

/** A tensor of strings. Its data is 0, 1, 2 and so on: each string's index in `names`. */
export function stringConstant(names: string[], shape = [names.length]): Constant {
  return { shape, type: ELEMENT.string, data: Float64Array.from(names.keys()), names };
}

export function readTensor(tensor: TensorProto, readExternal?: ReadExternal): Constant {
  const { type } = tensor;
  const what = `tensor "${tensor.name}"`;
  const shape = tensor.dims.map(Number);
  if (shape.some((length) => length < 0)) badModel(`${what} has a negative dimension`);
  const size = sizeOf(shape);
  checkLimit(`the size of ${what}`, size, MAX_CONSTANT);
  const checkCount = (found: number): void => {
    if (found !== size) badModel(`${what} holds ${found} values, and its shape needs ${size}; the file is damaged`);
  };
  if (type === ELEMENT.string) {
    checkCount(tensor.strings.length);
    return stringConstant(tensor.strings.map(text), shape);
  }
  const { array, field, convert } =
    STORAGE[type] ?? badModel(`${what} has ONNX element type ${type}; export the weights as float32, float16 or int8`);
  const raw = tensor.location === 1 ? externalBytes(tensor, size * array.BYTES_PER_ELEMENT, readExternal) : tensor.raw;
  checkCount(raw.length ? raw.length / array.BYTES_PER_ELEMENT : tensor[field].length);
  const stored = raw.length ? new array(new Uint8Array(raw).buffer) : tensor[field];
  if (type === ELEMENT.float && size > MAX_DOUBLED) {
    return { shape, type, data: stored instanceof Float32Array ? stored : new Float32Array(stored as number[]) };
  }
  const data = field.endsWith("64s") ? Float64Array.from(stored, Number) : new Float64Array(stored as number[]);
  return { shape, type, data: convert ? data.map(convert) : data };
}

function externalBytes(tensor: TensorProto, size: number, readExternal?: ReadExternal): Uint8Array {
  const entry = (key: string): string | undefined => tensor.external.find((item) => item.key === key)?.value;
  const location = entry("location") ?? "";
  const where = `tensor "${tensor.name}" is stored in ${JSON.stringify(location)}`;
  if (!location || /^[/\\]|:|\0/.test(location) || location.split(/[/\\]/).includes("..")) {
    badModel(`${where}, which is not a file inside the model's folder`);
  }
  if (!readExternal) return badModel(`${where}, and only the model file itself was given`);
  let file: Uint8Array;
  try {
    file = readExternal(location);
  } catch (error) {
    return badModel(`${where}, which cannot be read (${messageOf(error)}); keep that file beside the model`);
  }
  const offset = Number(entry("offset") ?? 0);
  if (!Number.isInteger(offset) || offset < 0 || offset + size > file.length) {
    badModel(`${where}, which has ${file.length} bytes and not the ${size} needed at offset ${offset}`);
  }
  return file.subarray(offset, offset + size);
}
