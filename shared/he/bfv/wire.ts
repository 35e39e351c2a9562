// Ciphertexts as bytes. A run of residues is their low words, then their remaining bits packed end to end.
import { SEED_BYTES } from "../../base/random.ts";
import { discard } from "../../base/ring.ts";
import { cursor, FRAME_BYTES, type Kind, malformed, viewOf } from "../frame.ts";
import { DEGREE, DROPPED_BITS, PRIMES, type Prime } from "./parameters.ts";
import { findUnreduced, moveRows, residueAt, row, setResidue } from "./residues.ts";
import { sampleUniform } from "./sample.ts";

const runBytes = (count: number, bits: number): number => Math.ceil((count * bits) / 8);

const [REPLY_PRIME] = PRIMES;
const OUTPUT_BITS = REPLY_PRIME.bits - DROPPED_BITS;
const OUTPUT_STEP = 2 ** DROPPED_BITS;

/** A client's ciphertext: the seed of c1, then c0 in NTT form. */
export const FRESH_BYTES = PRIMES.reduce((sum, { bits }) => sum + runBytes(DEGREE, bits), SEED_BYTES);
export const PUBLIC_KEY_BYTES = FRAME_BYTES + FRESH_BYTES;
/** A cloud's ciphertext: c1, then the high bits of c0 at the outputs alone. */
export const resultBytes = (outputs: number): number =>
  runBytes(DEGREE, REPLY_PRIME.bits) + runBytes(outputs, OUTPUT_BITS);

export function writeFresh(bytes: Uint8Array, seed: Uint8Array, c0: Uint32Array): void {
  const take = cursor(bytes);
  take(SEED_BYTES).set(seed);
  for (const [i, { bits }] of PRIMES.entries()) pack(take(runBytes(DEGREE, bits)), row(c0, i), bits);
}

/** Writes a polynomial, once. */
export type Fill = (polynomial: Uint32Array) => void;

/** Each reads one polynomial of a client's ciphertext. */
export const READ_FRESH: Record<"c0" | "c1", (bytes: Uint8Array, kind: Kind) => Promise<Fill>> = {
  c0: async (bytes, kind) => (c0) => {
    const take = cursor(bytes.subarray(SEED_BYTES));
    for (const [i, prime] of PRIMES.entries()) readRow(kind, take(runBytes(DEGREE, prime.bits)), row(c0, i), prime);
  },
  async c1(bytes) {
    const rows = await sampleUniform(bytes.subarray(0, SEED_BYTES));
    return (c1) => moveRows(rows, c1);
  },
};

export function writeResultC1(bytes: Uint8Array, c1: Uint32Array): void {
  pack(bytes.subarray(0, resultBytes(0)), c1, REPLY_PRIME.bits);
}

export function writeResultC0(bytes: Uint8Array, positions: Int32Array, c0: Uint32Array): void {
  const outputs = new Uint32Array(2 * positions.length);
  for (let i = 0; i < positions.length; i++) {
    setResidue(outputs, i, Math.floor(residueAt(c0, positions[i]) / OUTPUT_STEP));
  }
  pack(bytes.subarray(resultBytes(0)), outputs, OUTPUT_BITS);
  discard(outputs);
}

export function readResult(bytes: Uint8Array, positions: Int32Array, c0: Uint32Array, c1: Uint32Array): void {
  const take = cursor(bytes);
  readRow("BFV reply", take(runBytes(DEGREE, REPLY_PRIME.bits)), c1, REPLY_PRIME);
  const outputs = new Uint32Array(2 * positions.length);
  unpack(take(runBytes(positions.length, OUTPUT_BITS)), outputs, OUTPUT_BITS);
  for (let i = 0; i < positions.length; i++) {
    const lowest = residueAt(outputs, i) * OUTPUT_STEP;
    if (lowest >= REPLY_PRIME.value) throw outOfRange("BFV reply");
    setResidue(c0, positions[i], Math.min(lowest + OUTPUT_STEP / 2, REPLY_PRIME.value - 1));
  }
  discard(outputs);
}

const outOfRange = (kind: Kind): Error => malformed(kind, "has a coefficient beyond its modulus");

function readRow(kind: Kind, bytes: Uint8Array, residues: Uint32Array, prime: Prime): void {
  unpack(bytes, residues, prime.bits);
  if (findUnreduced(residues, prime) >= 0) throw outOfRange(kind);
}

function pack(bytes: Uint8Array, residues: Uint32Array, bits: number): void {
  const view = viewOf(bytes);
  let at = 2 * residues.length;
  let pending = 0;
  let held = 0;
  for (let i = 0; i < residues.length; i += 2) {
    view.setUint32(2 * i, residues[i], true);
    pending |= residues[i + 1] << held;
    for (held += bits - 32; held >= 8; held -= 8) {
      bytes[at++] = pending;
      pending >>>= 8;
    }
  }
  if (held) bytes[at] = pending;
}

function unpack(bytes: Uint8Array, residues: Uint32Array, bits: number): void {
  const view = viewOf(bytes);
  const highBits = bits - 32;
  let at = 2 * residues.length;
  let pending = 0;
  let held = 0;
  for (let i = 0; i < residues.length; i += 2) {
    residues[i] = view.getUint32(2 * i, true);
    for (; held < highBits; held += 8) pending |= bytes[at++] << held;
    residues[i + 1] = pending & ((1 << highBits) - 1);
    pending >>>= highBits;
    held -= highBits;
  }
}
