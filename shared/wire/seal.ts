// With edge masks, a client masks its input with a fresh seed, and seals that seed to the first cluster's evaluator.
// docs/request.md specifies this for other clients.
import { invert, mod } from "@noble/curves/abstract/modular.js";
import { bytesToNumberLE, numberToBytesLE } from "@noble/curves/utils.js";
import { concatBytes, utf8ToBytes } from "@noble/hashes/utils.js";
import { base64urlnopad as base64 } from "@scure/base";
import { AEAD_AES_128_GCM, CipherSuite, KDF_HKDF_SHA256, KEM_DHKEM_X25519_HKDF_SHA256 } from "hpke";
import * as v from "valibot";
import { sha256 } from "#primitives";
import { PrivateMdiError } from "../base/errors.ts";
import { derive, expandWords, SEED_BYTES } from "../base/random.ts";
import { bytesOf, matching } from "../base/schema.ts";
import { MAX_CLUSTERS, MAX_KEYS } from "./roster.ts";

const KEY_BYTES = 32;
const TAG_BYTES = 16;
const FIELD = 2n ** 255n - 19n;

export const SealSchema = v.object({
  /** The seed, sealed to each of the evaluator's roster keys, since the client cannot know which one is in use. */
  seeds: v.pipe(v.array(bytesOf(KEY_BYTES + SEED_BYTES + TAG_BYTES)), v.nonEmpty(), v.maxLength(MAX_KEYS)),
  /** The marks of the clusters in the client's pinned roster. Empty if it accepts any. */
  accepted: v.pipe(v.array(matching(/^[\w-]{22}$/)), v.maxLength(MAX_CLUSTERS)),
});
export type Seal = v.InferOutput<typeof SealSchema>;

/** Stands for a cluster's garbler and evaluator. Without the evaluator no coalition can read an input. */
export const clusterMark = ({ garbler, evaluator }: Record<"garbler" | "evaluator", { url: string }>): string =>
  base64.encode(sha256(utf8ToBytes(`${garbler.url} ${evaluator.url}`)).subarray(0, 16));

export const inputPad = (seed: Uint8Array, size: number): Uint32Array => expandWords(derive(seed, "in"), size);

/** It depends on the slot, so that a seal that is shown to a second slot masks its answer afresh. */
export const outputPad = (seed: Uint8Array, slot: string, size: number): Uint32Array =>
  expandWords(derive(seed, "out", slot), size);

const suite = (): CipherSuite => new CipherSuite(KEM_DHKEM_X25519_HKDF_SHA256, KDF_HKDF_SHA256, AEAD_AES_128_GCM);

/** Nothing that depends on the input may go in here: the evaluator could test guesses against it. */
const infoFor = (model: string, accepted: string[]): Uint8Array =>
  utf8ToBytes(["privateMDI seed", model, ...accepted].join(" "));

/** The X25519 form of an Ed25519 key (RFC 7748, section 4.1). So whoever has pinned a roster has the sealing keys. */
export function sealingKey(rosterKey: string): Uint8Array {
  const y = bytesToNumberLE(base64.decode(rosterKey)) % 2n ** 255n;
  return numberToBytesLE(mod((1n + y) * invert(mod(1n - y, FIELD), FIELD), FIELD), KEY_BYTES);
}

export async function sealSeed(seed: Uint8Array, keys: string[], model: string, accepted: string[]): Promise<Seal> {
  const [hpke, info] = [suite(), infoFor(model, accepted)];
  const sealTo = async (key: string): Promise<Uint8Array> => {
    const sealed = await hpke.Seal(await hpke.DeserializePublicKey(sealingKey(key)), seed, { info });
    return concatBytes(sealed.encapsulatedSecret, sealed.ciphertext);
  };
  return { seeds: await Promise.all(keys.map(sealTo)), accepted };
}

/** `secret` is the X25519 form of the evaluator's own key. */
export async function openSeal({ seeds, accepted }: Seal, secret: Uint8Array, model: string): Promise<Uint8Array> {
  const [hpke, info] = [suite(), infoFor(model, accepted)];
  const key = await hpke.DeserializePrivateKey(secret, true);
  for (const sealed of seeds) {
    const opening = hpke.Open(key, sealed.subarray(0, KEY_BYTES), sealed.subarray(KEY_BYTES), { info });
    const seed = await opening.catch(() => undefined);
    if (seed) return seed;
  }
  throw new PrivateMdiError("malformed", "the seed is not sealed to this evaluator's key, for this version");
}
