// Symmetric primitives on the processor's own instructions, for Node and workerd. primitives-portable.ts has the same
// ones for browsers.
import { type Cipheriv, createCipheriv, createHash } from "node:crypto";
import { crc32 as zlibCrc32 } from "node:zlib";
import { asBytes } from "./ring.ts";

type Update = (cipher: Cipheriv, data: Uint8Array) => Uint8Array;

const publicUpdate: Update = (cipher, data) => asBytes(cipher.update(data));

/**
 * workerd's `update` copies what its native handle returns, and leaves the original to the garbage collector, which
 * lets 64 MB pile up. So the handle is called directly, as long as it is there and gives the same bytes.
 */
function leanestUpdate(): Update {
  if (Reflect.get(globalThis, "navigator")?.userAgent !== "Cloudflare-Workers") return publicUpdate;
  const trial = (): Cipheriv => createCipheriv("aes-128-ctr", new Uint8Array(16), new Uint8Array(16));
  const handle = Object.getOwnPropertySymbols(trial()).find(({ description }) => description === "kHandle") as symbol;
  const direct: Update = (cipher, data) => asBytes(Reflect.get(cipher, handle).update(data));
  const data = Uint8Array.from({ length: 64 }, (_, i) => i).subarray(3, 40);
  try {
    return String(direct(trial(), data)) === String(publicUpdate(trial(), data)) ? direct : publicUpdate;
  } catch {
    return publicUpdate;
  }
}

let update: Update | undefined;

/** `cipher.update(data)`, with no garbage but its result. */
export function updateCipher(cipher: Cipheriv, data: Uint8Array): Uint8Array {
  update ??= leanestUpdate();
  return update(cipher, data);
}

export function aesCtr(key: Uint8Array, counter: Uint8Array, data: Uint8Array): Uint8Array {
  return updateCipher(createCipheriv("aes-128-ctr", key, counter), data);
}

export function sha256(data: Uint8Array): Uint8Array {
  return new Uint8Array(createHash("sha256").update(data).digest());
}

export function crc32(data: Uint8Array): number {
  return zlibCrc32(data);
}
