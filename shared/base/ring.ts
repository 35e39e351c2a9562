// Vectors over Z_2^32. Typed arrays wrap on store, and every supported platform is little-endian.

/** An array that has been freed is empty. Adding it would zero the target, and with it any mask that it holds. */
function checkCovers(target: Uint32Array, other: Uint32Array | Int32Array): void {
  if (other.length < target.length) throw new RangeError(`expected ${target.length} words, got ${other.length}`);
}

export function addInto(target: Uint32Array, other: Uint32Array | Int32Array): Uint32Array {
  checkCovers(target, other);
  for (let i = 0; i < target.length; i++) target[i] += other[i];
  return target;
}

export function subtractInto(target: Uint32Array, other: Uint32Array): Uint32Array {
  checkCovers(target, other);
  for (let i = 0; i < target.length; i++) target[i] -= other[i];
  return target;
}

export function joinWords(parts: Uint32Array[]): Uint32Array {
  const whole = new Uint32Array(parts.reduce((length, part) => length + part.length, 0));
  for (let k = 0, at = 0; k < parts.length; at += parts[k++].length) whole.set(parts[k], at);
  return whole;
}

export function asBytes(view: ArrayBufferView): Uint8Array {
  return new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
}

/** The same memory as words, or a copy if it is not aligned. */
export function asWords(view: ArrayBufferView): Uint32Array {
  const aligned = view.byteOffset % 4 ? asBytes(view).slice() : view;
  return new Uint32Array(aligned.buffer, aligned.byteOffset, aligned.byteLength >>> 2);
}

export function xorInto(target: Uint8Array, other: Uint8Array): Uint8Array {
  const [words, otherWords] = [new Uint32Array(target.buffer, target.byteOffset, target.length >> 2), asWords(other)];
  for (let i = 0; i < words.length; i++) words[i] ^= otherWords[i];
  return target;
}

/**
 * Frees the whole buffer behind each view now, leaving the view empty. The garbage collector would let tens of
 * megabytes pile up first, and an isolate has only 128 MB.
 */
export function discard(...views: ArrayBufferView[]): void {
  for (const { buffer } of views as ArrayBufferView<ArrayBuffer>[]) if (buffer.byteLength > 0) buffer.transfer?.(0);
}

/** A cast for Web APIs, whose types rule out shared memory. This project uses none. */
export const unshared = (bytes: Uint8Array): Uint8Array<ArrayBuffer> => bytes as Uint8Array<ArrayBuffer>;

export const bitAt = (bits: Uint8Array, index: number): number => (bits[index >> 3] >> (index & 7)) & 1;
