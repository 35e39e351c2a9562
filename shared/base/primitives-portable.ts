// The functions of primitives-native.ts in plain JavaScript, for browsers.
import { ctr } from "@noble/ciphers/aes.js";

export { sha256 } from "@noble/hashes/sha2.js";

export function aesCtr(key: Uint8Array, counter: Uint8Array, data: Uint8Array): Uint8Array {
  return ctr(key, counter).encrypt(data);
}

const CRC_OF_BYTE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  return crc;
});

export function crc32(data: Uint8Array): number {
  let crc = -1;
  for (let i = 0; i < data.length; i++) crc = (crc >>> 8) ^ CRC_OF_BYTE[(crc ^ data[i]) & 255];
  return ~crc >>> 0;
}
