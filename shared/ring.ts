// Vectors over Z_2^32. Typed arrays wrap on store, and every supported platform is little-endian.

export function addInto(target: Uint32Array, other: Uint32Array | Int32Array): Uint32Array {
  for (let i = 0; i < target.length; i++) target[i] += other[i];
  return target;
}

export function subtractInto(target: Uint32Array, other: Uint32Array): Uint32Array {
  for (let i = 0; i < target.length; i++) target[i] -= other[i];
  return target;
}

export function asBytes(view: ArrayBufferView): Uint8Array {
  return new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
}

/** The same memory as words, or a copy if it is not aligned. */
export function asWords(view: ArrayBufferView): Uint32Array {
  const aligned = view.byteOffset % 4 ? asBytes(view).slice() : view;
  return new Uint32Array(aligned.buffer, aligned.byteOffset, aligned.byteLength >>> 2);
}
