// Signed statements: `base64url(JSON).base64url(Ed25519 signature)`.
import { concatBytes, hexToBytes, utf8ToBytes } from "@noble/hashes/utils.js";
import { base64urlnopad as base64 } from "@scure/base";
import type * as v from "valibot";
import { Cache } from "../base/cache.ts";
import { PrivateMdiError } from "../base/errors.ts";
import { freshSeed } from "../base/random.ts";
import { unshared } from "../base/ring.ts";
import { checkVersion, parse } from "../base/schema.ts";
import { FORMAT_VERSION } from "./codec.ts";
import { KeySchema } from "./roster.ts";

/** What a statement is for. It is signed too, so that one kind cannot stand in for another. */
type Kind = "call" | "grant" | "pass";

export interface Signer {
  publicKey: string;
  sign(kind: Kind, claims: object): Promise<string>;
  /** The X25519 form of the secret key (RFC 8032, section 5.1.5), which opens what is sealed to the public one. */
  sealingSecret(): Promise<Uint8Array>;
}

/** WebCrypto takes a secret key only inside PKCS #8 (RFC 8410). */
const PKCS8_PREFIX = "302e020100300506032b657004220420";

const signedBytes = (kind: Kind, payload: string): Uint8Array<ArrayBuffer> =>
  unshared(utf8ToBytes(`privateMDI ${kind} ${payload}`));

/** 32 random bytes as text: a role's signing key, an admin key or an API key. */
export const freshSecret = (): string => base64.encode(freshSeed(32));

export async function openSigner(secret: string): Promise<Signer> {
  const seed = decodeKey(parse(KeySchema, secret, "the signing key", "bad-usage"));
  const pkcs8 = unshared(concatBytes(hexToBytes(PKCS8_PREFIX), seed));
  const key = await crypto.subtle.importKey("pkcs8", pkcs8, "Ed25519", true, ["sign"]);
  const { x } = (await crypto.subtle.exportKey("jwk", key)) as JsonWebKey;
  return {
    publicKey: x as string,
    async sign(kind, claims) {
      const payload = base64.encode(utf8ToBytes(JSON.stringify({ version: FORMAT_VERSION, ...claims })));
      const signature = await crypto.subtle.sign("Ed25519", key, signedBytes(kind, payload));
      return `${payload}.${base64.encode(new Uint8Array(signature))}`;
    },
    sealingSecret: async () => new Uint8Array(await crypto.subtle.digest("SHA-512", seed), 0, 32).slice(),
  };
}

function decodeKey(key: string): Uint8Array<ArrayBuffer> {
  try {
    return unshared(base64.decode(key));
  } catch {
    throw new PrivateMdiError("bad-usage", "a key is not 32 bytes in base64url");
  }
}

const verifyingKeys = new Cache<CryptoKey>(256);

export interface Statement<Claims> {
  /** Not to be trusted until `signedBy` says so. */
  claims: Claims;
  signedBy(keys: string[]): Promise<boolean>;
}

export function readStatement<S extends v.GenericSchema>(
  kind: Kind,
  schema: S,
  token: string,
): Statement<v.InferOutput<S>> {
  const [payload, signatureText, ...rest] = token.split(".");
  let claims: unknown;
  let signature: Uint8Array<ArrayBuffer>;
  try {
    claims = JSON.parse(new TextDecoder().decode(base64.decode(payload)));
    signature = unshared(base64.decode(signatureText));
    if (signature.length !== 64 || rest.length > 0) throw new RangeError();
  } catch {
    throw new PrivateMdiError("unauthenticated", `the signed ${kind} cannot be read`);
  }
  checkVersion(claims, FORMAT_VERSION, `the signed ${kind}`);
  return {
    claims: parse(schema, claims, `the signed ${kind}`, "unauthenticated"),
    async signedBy(keys) {
      for (const text of keys) {
        const key = await verifyingKeys.get(text, () =>
          crypto.subtle.importKey("raw", decodeKey(text), "Ed25519", false, ["verify"]),
        );
        if (await crypto.subtle.verify("Ed25519", key, signature, signedBytes(kind, payload))) return true;
      }
      return false;
    },
  };
}
