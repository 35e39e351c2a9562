// NumPy's .npy format, versions 1 to 3 (numpy.lib.format).
import { sizeOf } from "../shared/base/counting.ts";
import { latin1, type NumberArray } from "./reader.ts";
import { LIMITS, quote, refuse, showShape } from "./refusal.ts";
import { textArray } from "./values.ts";

type ElementReader = (view: DataView, at: number, little: boolean) => number;

export const ELEMENT_READERS: Record<string, ElementReader> = {
  b1: (view, at) => (view.getUint8(at) ? 1 : 0),
  i1: (view, at) => view.getInt8(at),
  u1: (view, at) => view.getUint8(at),
  i2: (view, at, little) => view.getInt16(at, little),
  u2: (view, at, little) => view.getUint16(at, little),
  i4: (view, at, little) => view.getInt32(at, little),
  u4: (view, at, little) => view.getUint32(at, little),
  i8: (view, at, little) => Number(view.getBigInt64(at, little)),
  u8: (view, at, little) => Number(view.getBigUint64(at, little)),
  f2: (view, at, little) => fromFloat16(view.getUint16(at, little)),
  f4: (view, at, little) => view.getFloat32(at, little),
  f8: (view, at, little) => view.getFloat64(at, little),
};

const OTHER_KINDS: Record<string, string> = {
  O: "Python objects",
  U: "text",
  S: "text",
  c: "complex numbers",
  M: "dates",
  m: "durations",
  f: "long doubles, whose layout depends on the machine",
};

const TEXT_TYPE = /^[US][1-9]\d{0,4}$/;
const MAX_HEADER_BYTES = 65_536;

/** A whole array, in C order. */
export function readNpy(bytes: Uint8Array): { shape: number[]; data: Float64Array } {
  const { shape, read } = openNpy(bytes);
  const size = sizeOf(shape);
  if (size > LIMITS.values) refuse(`the array holds ${size} numbers; the limit is ${LIMITS.values}`);
  return { shape, data: read(0, size) };
}

/** Checks an array and converts none of it yet, since a caller may want only its first rows. */
export function openNpy(bytes: Uint8Array, takesText = false): NumberArray {
  const { header, body } = splitHeader(bytes);
  const { type, little } = elementType(header, takesText);
  const shape = shapeOf(header);
  const order = /["']fortran_order["']\s*:\s*(True|False)/.exec(header) ?? refuse("the .npy header gives no order");
  const width = Number(type.slice(1)) * (type[0] === "U" ? 4 : 1);
  const expected = sizeOf(shape) * width;
  if (body.length !== expected) {
    const cause = body.length < expected ? "is cut short" : "has more after its array (several saves to one file?)";
    refuse(`the .npy file ${cause}: shape ${showShape(shape)} takes ${expected} bytes, and ${body.length} are there`);
  }
  const view = new DataView(body.buffer, body.byteOffset, body.length);
  const element = ELEMENT_READERS[type];
  const position = order[1] === "True" ? fortranPosition(shape) : (index: number) => index;
  if (TEXT_TYPE.test(type)) return textArray(shape, (index) => textAt(view, position(index) * width, type, little));
  const read = (start: number, count: number) => {
    const values = new Float64Array(count);
    for (let i = 0; i < count; i++) values[i] = element(view, position(start + i) * width, little);
    return values;
  };
  return { shape, isBytes: type === "u1", read };
}

/** `U` is UTF-32 and `S` is bytes, both padded with zeros. */
function textAt(view: DataView, at: number, type: string, little: boolean): string {
  const length = Number(type.slice(1));
  const character = (k: number) => String.fromCodePoint(Math.min(0x10ffff, view.getUint32(at + 4 * k, little)));
  const text =
    type[0] === "S"
      ? new TextDecoder().decode(new Uint8Array(view.buffer, view.byteOffset + at, length))
      : Array.from({ length }, (_, k) => character(k)).join("");
  return text.split("\0", 1)[0];
}

function splitHeader(bytes: Uint8Array): { header: string; body: Uint8Array } {
  if (latin1(bytes.subarray(0, 6)) !== "\x93NUMPY") refuse("this is not a .npy file");
  if (bytes.length < 12) refuse("the .npy file is cut short in its header");
  const version = bytes[6];
  if (version < 1 || version > 3) refuse(`the .npy file has format version ${version}; this release reads 1 to 3`);
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const [start, length] = version === 1 ? [10, view.getUint16(8, true)] : [12, view.getUint32(8, true)];
  if (length > MAX_HEADER_BYTES) refuse(`the .npy header claims ${length} bytes; the limit is ${MAX_HEADER_BYTES}`);
  if (start + length > bytes.length) refuse("the .npy file is cut short in its header");
  return { header: latin1(bytes.subarray(start, start + length)), body: bytes.subarray(start + length) };
}

function elementType(header: string, takesText: boolean): { type: string; little: boolean } {
  const advice = `save it with astype('float32')${takesText ? ", or texts with astype(str)" : ""}`;
  if (/["']descr["']\s*:\s*\[/.test(header)) refuse(`the array holds records with named fields; ${advice}`);
  const match = /["']descr["']\s*:\s*["']([<>|=]?)([^"']+)["']/.exec(header);
  const [, order, type] = match ?? refuse("the .npy header gives no element type");
  if (!Object.hasOwn(ELEMENT_READERS, type) && !(takesText && TEXT_TYPE.test(type))) {
    refuse(`the array holds ${OTHER_KINDS[type[0]] ?? "an unknown type"} (dtype ${quote(type)}); ${advice}`);
  }
  return { type, little: order !== ">" };
}

function shapeOf(header: string): number[] {
  // Python 2 wrote lengths with an L behind them.
  const match = /["']shape["']\s*:\s*\(([\dL, ]{0,1000})\)/.exec(header) ?? refuse("the .npy header gives no shape");
  const shape = (match[1].match(/\d+/g) ?? []).map(Number);
  if (!shape.every(Number.isSafeInteger)) refuse("the .npy header gives an impossible shape");
  return shape;
}

/** Where the element with a given C-order index lies when the first axis varies fastest. */
function fortranPosition(shape: number[]): (index: number) => number {
  return (index) => {
    let position = 0;
    let rest = index;
    for (let axis = shape.length - 1; axis >= 0; axis--) {
      position = position * shape[axis] + (rest % shape[axis]);
      rest = Math.floor(rest / shape[axis]);
    }
    return position;
  };
}

function fromFloat16(bits: number): number {
  const sign = bits & 0x8000 ? -1 : 1;
  const exponent = (bits >> 10) & 31;
  const fraction = bits & 1023;
  if (exponent === 31) return fraction ? Number.NaN : sign * Number.POSITIVE_INFINITY;
  return exponent === 0 ? sign * fraction * 2 ** -24 : sign * (1024 + fraction) * 2 ** (exponent - 25);
}
