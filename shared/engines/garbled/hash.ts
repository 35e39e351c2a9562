// The permutation P of the hash H(z) = P(z) xor z, on many blocks at once.
import { createCipheriv } from "node:crypto";
import { discard, unshared } from "../../base/ring.ts";
import type { Kernels } from "../../kernels/wasm.ts";
import { cbcKey } from "../cbc-key.ts";

/** A hash may overwrite this much after its inputs, and wants a block of zeros before them. */
export const SPARE_BYTES = 32;

/** The hash under one key: from `bytes` at the address `inputs` to as many at `out`. */
export type KeyedHash = (out: number, inputs: number, bytes: number) => void | Promise<void>;
export type Hash = (key: Uint8Array, kernels: Kernels, heap: Uint8Array) => KeyedHash | Promise<KeyedHash>;

/** Gives the AES-128 encryption of each block, in a buffer of its own. */
export type BlockCipher = (key: Uint8Array) => (blocks: Uint8Array) => Uint8Array;

const nativeAes: BlockCipher = (key) => {
  const cipher = createCipheriv("aes-128-ecb", key, null);
  return (blocks) => cipher.update(blocks);
};

/** P is encryption. */
export const encryptingHash =
  (aes = nativeAes): Hash =>
  (key, kernels, heap) => {
    const encrypt = aes(key);
    return (out, inputs, bytes) => {
      const blocks = encrypt(heap.subarray(inputs, inputs + bytes));
      heap.set(blocks, out);
      discard(blocks);
      kernels.xorRegisters(out, out, inputs, bytes);
    };
  };

const IV = new Uint8Array(16);

/** P is decryption, through WebCrypto. In workerd that is quicker, and leaves nothing for the garbage collector. */
export const decryptingHash: Hash = async (seed, kernels, heap) => {
  const { key, padding } = await cbcKey(seed);
  const ending = Uint8Array.of(...IV, ...padding);
  return async (out, inputs, bytes) => {
    heap.set(ending, inputs + bytes);
    const blocks = unshared(heap.subarray(inputs, inputs + bytes + SPARE_BYTES));
    const decrypted = new Uint8Array(await crypto.subtle.decrypt({ name: "AES-CBC", iv: IV }, key, blocks));
    heap.set(decrypted.subarray(0, bytes), out);
    discard(decrypted);
    kernels.finishHashes(out, inputs, bytes / 16);
  };
};
