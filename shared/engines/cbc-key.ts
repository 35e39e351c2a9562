// WebCrypto has no ECB mode, but it decrypts CBC many blocks at once, and the chaining can be undone afterwards. So the
// engines hash with AES-128 decryption under a public key.
import { unshared } from "../base/ring.ts";

export interface CbcKey {
  key: CryptoKey;
  /** Decryption wants padding at the end. This block, after one of zeros, decrypts to it. */
  padding: Uint8Array;
}

export async function cbcKey(seed: Uint8Array): Promise<CbcKey> {
  const key = await crypto.subtle.importKey("raw", unshared(seed), "AES-CBC", false, ["encrypt", "decrypt"]);
  const padding = await crypto.subtle.encrypt({ name: "AES-CBC", iv: new Uint8Array(16) }, key, new Uint8Array(0));
  return { key, padding: new Uint8Array(padding) };
}
