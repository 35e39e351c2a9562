// The one binary format, for messages and for what roles and wallets store: see docs/wire-format.md.
import type * as v from "valibot";
import { type ErrorCode, PrivateMdiError } from "../base/errors.ts";
import { asBytes, asWords, unshared } from "../base/ring.ts";
import { checkVersion, parse, parseJson } from "../base/schema.ts";

export const FORMAT_VERSION = 1;
export const MESSAGE_TYPE = "application/vnd.privatemdi";

const MAGIC = 0x49444d50; // "PMDI", little-endian
const PREAMBLE_BYTES = 16;
const CHECKSUM_BYTES = 16;

const aligned = (length: number): number => Math.ceil(length / 16) * 16;

let checksumKey: CryptoKey | undefined;

/** GMAC under a public key. It catches accidents, not forgery, and is the fastest checksum that WebCrypto has. */
async function checksum(data: Uint8Array): Promise<Uint8Array> {
  checksumKey ??= await crypto.subtle.importKey("raw", new Uint8Array(16), "AES-GCM", false, ["encrypt"]);
  const algorithm = { name: "AES-GCM", iv: new Uint8Array(12), additionalData: unshared(data) };
  return new Uint8Array(await crypto.subtle.encrypt(algorithm, checksumKey, new Uint8Array(0)));
}

/** JSON, except that each Uint8Array and Uint32Array follows the text as raw bytes. */
export async function encode(value: unknown): Promise<Uint8Array> {
  const parts: [offset: number, data: Uint8Array][] = [];
  let partBytes = 0;
  const text = JSON.stringify(value, function (this: Record<string, unknown>, key, converted) {
    const field = this[key];
    if (!(field instanceof Uint8Array || field instanceof Uint32Array)) return converted;
    parts.push([partBytes, asBytes(field)]);
    partBytes += aligned(field.byteLength);
    return { [field instanceof Uint8Array ? "$bytes" : "$words"]: field.length };
  });
  const header = new TextEncoder().encode(text);
  const start = PREAMBLE_BYTES + aligned(header.length);
  const message = new Uint8Array(start + partBytes + CHECKSUM_BYTES);
  asWords(message).set([MAGIC, FORMAT_VERSION, header.length, partBytes]);
  message.set(header, PREAMBLE_BYTES);
  for (const [offset, data] of parts) message.set(data, start + offset);
  message.set(await checksum(message.subarray(0, -CHECKSUM_BYTES)), start + partBytes);
  return message;
}

/** Arrays in the result share memory with `message`. `corrupt` is the error for bytes that changed after `encode`. */
export async function decode<S extends v.GenericSchema>(
  schema: S,
  message: Uint8Array,
  what: string,
  corrupt: ErrorCode = "bad-checksum",
): Promise<v.InferOutput<S>> {
  const unreadable = corrupt === "damaged" ? corrupt : "malformed";
  const [magic, version, headerBytes, partBytes] = asWords(message.subarray(0, PREAMBLE_BYTES));
  if (magic !== MAGIC || partBytes === undefined) {
    throw new PrivateMdiError(unreadable, `${what} is not in privateMDI's binary format`);
  }
  checkVersion({ version }, FORMAT_VERSION, what);
  let next = PREAMBLE_BYTES + aligned(headerBytes);
  const end = next + partBytes;
  const sum = message.length === end + CHECKSUM_BYTES && (await checksum(message.subarray(0, end)));
  if (!sum || sum.some((byte, i) => byte !== message[end + i])) {
    throw new PrivateMdiError(corrupt, `${what} is cut short or fails its checksum`);
  }

  const part = (length: unknown, width: number): Uint8Array => {
    const size = Number.isInteger(length) ? width * (length as number) : -1;
    if (size < 0 || next + size > end) throw new PrivateMdiError(unreadable, `${what} names bytes that it lacks`);
    const data = message.subarray(next, next + size);
    next += aligned(size);
    return data;
  };
  const restore = (node: unknown, depth: number): unknown => {
    if (typeof node !== "object" || node === null) return node;
    if (depth > 200) throw new PrivateMdiError(unreadable, `${what} is nested too deeply`);
    if ("$bytes" in node) return part(node.$bytes, 1);
    if ("$words" in node) return asWords(part(node.$words, 4));
    if (Array.isArray(node)) return node.map((item) => restore(item, depth + 1));
    return Object.fromEntries(Object.entries(node).map(([key, item]) => [key, restore(item, depth + 1)]));
  };
  const header = new TextDecoder().decode(message.subarray(PREAMBLE_BYTES, PREAMBLE_BYTES + headerBytes));
  return parse(schema, restore(parseJson(header, what), 0), what, unreadable);
}
