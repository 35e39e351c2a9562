// Symmetric primitives on the processor's own instructions, for Node and workerd. primitives-portable.ts has the same
// ones for browsers.
import { createCipheriv, createHash } from "node:crypto";
import { crc32 as zlibCrc32 } from "node:zlib";
import { asBytes } from "./ring.ts";

export function aesCtr(key: Uint8Array, counter: Uint8Array, data: Uint8Array): Uint8Array {
  return asBytes(createCipheriv("aes-128-ctr", key, counter).update(data));
}

export function sha256(data: Uint8Array): Uint8Array {
  return new Uint8Array(createHash("sha256").update(data).digest());
}

export function crc32(data: Uint8Array): number {
  return zlibCrc32(data);
}
