// All randomness: fresh seeds from the platform's generator, and independent streams derived from a seed.
import { concatBytes, utf8ToBytes } from "@noble/hashes/utils.js";
import { aesCtr, sha256 } from "#primitives";
import { asWords, discard, unshared } from "./ring.ts";
import { isWorker } from "./runtime.ts";
import { bytesOf } from "./schema.ts";

export const SEED_BYTES = 16;
export const SeedSchema = bytesOf(SEED_BYTES);

export function freshSeed(bytes = SEED_BYTES): Uint8Array {
  return crypto.getRandomValues(new Uint8Array(bytes));
}

/** A seed for one purpose. Different paths give independent seeds; JSON keeps any path from being another's prefix. */
export function derive(seed: Uint8Array, ...path: (string | number)[]): Uint8Array {
  return sha256(concatBytes(seed, utf8ToBytes(JSON.stringify(path)))).subarray(0, SEED_BYTES);
}

/** `data` XOR the seed's stream. */
export function xorStream(seed: Uint8Array, data: Uint8Array): Uint8Array {
  return aesCtr(seed, new Uint8Array(16), data);
}

/** Never written to. */
const ZEROS = new Uint8Array(2 ** 18);

export function expandBytes(seed: Uint8Array, length: number): Uint8Array {
  if (length <= ZEROS.length) return xorStream(seed, ZEROS.subarray(0, length));
  const zeros = new Uint8Array(length);
  const stream = xorStream(seed, zeros);
  discard(zeros);
  return stream;
}

export function expandWords(seed: Uint8Array, length: number): Uint32Array {
  return asWords(expandBytes(seed, 4 * length));
}

/**
 * `expandWords`, for a role that expands megabytes. In workerd that leaves a copy of its result which only the garbage
 * collector can free, so there this takes WebCrypto.
 */
export async function drawWords(seed: Uint8Array, length: number): Promise<Uint32Array> {
  if (!isWorker()) return expandWords(seed, length);
  const streams = await openStreams(seed);
  const isShort = 4 * length <= ZEROS.length;
  const zeros = isShort ? ZEROS.subarray(0, 4 * length) : new Uint8Array(4 * length);
  const stream = await streams.xor(0, zeros);
  if (!isShort) discard(zeros);
  return asWords(stream);
}

/**
 * A keyed hash: GMAC under `seed`. It is quicker than SHA-256, but resists collisions only against someone who sees
 * neither the seed nor any fingerprint.
 */
export function fingerprinter(seed: Uint8Array): (data: Uint8Array) => Promise<Uint8Array> {
  let key: CryptoKey | undefined;
  return async (data) => {
    key ??= await crypto.subtle.importKey("raw", unshared(seed), "AES-GCM", false, ["encrypt"]);
    const algorithm = { name: "AES-GCM", iv: new Uint8Array(12), additionalData: unshared(data) };
    return new Uint8Array(await crypto.subtle.encrypt(algorithm, key, new Uint8Array(0)));
  };
}

export const fingerprint = (seed: Uint8Array, data: Uint8Array): Promise<Uint8Array> => fingerprinter(seed)(data);

/** A seed's streams through WebCrypto, which in workerd is four times as fast on large inputs. Stream 0 is `xorStream`. */
export interface Streams {
  /** Reads `data` before it returns, so `data` may be overwritten before the promise settles. */
  xor(stream: number, data: Uint8Array): Promise<Uint8Array>;
}

export async function openStreams(seed: Uint8Array): Promise<Streams> {
  const key = await crypto.subtle.importKey("raw", unshared(seed), "AES-CTR", false, ["encrypt"]);
  return {
    async xor(stream, data) {
      const counter = new Uint8Array(16);
      new DataView(counter.buffer).setBigUint64(0, BigInt(stream));
      const algorithm = { name: "AES-CTR", counter, length: 64 };
      return new Uint8Array(await crypto.subtle.encrypt(algorithm, key, unshared(data)));
    },
  };
}
