// Paillier's keys and ciphertexts as bytes: big-endian numbers of fixed width.
import { bodyOf, closeFrame, cursor, FRAME_BYTES, type Kind, malformed, openFrame } from "../frame.ts";
import { toBigInt, writeBigInt } from "./numbers.ts";
import { CIPHERTEXT_BYTES, MODULUS_BITS, MODULUS_BYTES } from "./slots.ts";

export const messageBytes = (ciphertexts: number): number => FRAME_BYTES + ciphertexts * CIPHERTEXT_BYTES;

function write(kind: Kind, values: bigint[], width: number): Uint8Array {
  const message = new Uint8Array(FRAME_BYTES + values.length * width);
  const take = cursor(bodyOf(message));
  for (const value of values) writeBigInt(take(width), value);
  return closeFrame(kind, message);
}

function read(kind: Kind, message: Uint8Array, count: number, width: number): bigint[] {
  const take = cursor(openFrame(kind, message, FRAME_BYTES + count * width));
  return Array.from({ length: count }, () => toBigInt(take(width)));
}

export const writePublicKey = (n: bigint): Uint8Array => write("Paillier public key", [n], MODULUS_BYTES);

export function readPublicKey(message: Uint8Array): bigint {
  const [n] = read("Paillier public key", message, 1, MODULUS_BYTES);
  if (n % 2n === 0n || n >> BigInt(MODULUS_BITS - 1) === 0n) {
    throw malformed("Paillier public key", `is not an odd number of ${MODULUS_BITS} bits`);
  }
  return n;
}

export const writeSecretKey = (p: bigint): Uint8Array => write("Paillier secret key", [p], MODULUS_BYTES);

/** The two factors of `n`. */
export function readSecretKey(message: Uint8Array, n: bigint): [bigint, bigint] {
  const [p] = read("Paillier secret key", message, 1, MODULUS_BYTES);
  if (p <= 1n || p >= n || n % p !== 0n) throw malformed("Paillier secret key", "does not belong to the public key");
  return [p, n / p];
}

export const writeCiphertexts = (kind: Kind, values: bigint[]): Uint8Array => write(kind, values, CIPHERTEXT_BYTES);

export function readCiphertexts(kind: Kind, message: Uint8Array, count: number, n: bigint): bigint[] {
  const values = read(kind, message, count, CIPHERTEXT_BYTES);
  const square = n * n;
  if (values.some((value) => value === 0n || value >= square)) throw malformed(kind, "has a number out of range");
  return values;
}
