// Hashes the rows of an OT extension into pads. The hash is H(x) = P(x) xor x, which is correlation robust (Guo, Katz,
// Wang and Yu 2020). P is AES-128 decryption under a public key.
import { spans } from "../../base/counting.ts";
import { derive } from "../../base/random.ts";
import { discard, unshared } from "../../base/ring.ts";
import { transposeColumns } from "../../kernels/labels.ts";
import { kernels, workspace } from "../../kernels/wasm.ts";
import { type CbcKey, cbcKey } from "../cbc-key.ts";
import { WORD_PLANES } from "./script/routine.ts";
import type { Quarter } from "./script/schedule.ts";

/** The hash's concrete security is about 128 bits less the logarithm of this. A step has no more lanes. */
export const MAX_ROWS_PER_KEY = 2 ** 16;
/** Rows that are hashed together stay in the processor's cache. */
const BATCH_ROWS = 2 ** 13;
const BLOCK = 16;

/** Some OTs of a step, each on all its lanes. */
export interface OtLayout {
  quarters: Quarter[][];
  stride: number;
}

/** With the offset as the IV too, the chaining is the same as without an offset. */
async function decrypt({ key, padding }: CbcKey, rows: Uint8Array, offset: Uint8Array): Promise<Uint8Array> {
  const at = workspace({ offset: BLOCK, rows: rows.length + 2 * BLOCK });
  const blocks = at.heap.subarray(at.rows, at.rows + rows.length + 2 * BLOCK);
  at.heap.set(offset, at.offset);
  blocks.fill(0, rows.length).set(rows);
  blocks.set(padding, rows.length + BLOCK);
  kernels.offsetRows(at.rows, at.offset, rows.length / BLOCK);
  return new Uint8Array(await crypto.subtle.decrypt({ name: "AES-CBC", iv: unshared(offset) }, key, unshared(blocks)));
}

/** Valid until the next kernel runs. */
function cutQuarters(rows: Uint8Array, decrypted: Uint8Array, { quarters, stride }: OtLayout): Uint8Array {
  const size = WORD_PLANES * stride;
  const bytes = size * quarters.flat().length;
  const at = workspace({ chain: BLOCK + rows.length, hashes: decrypted.length, words: size, out: bytes });
  at.heap.fill(0, at.chain, at.chain + BLOCK).set(rows, at.chain + BLOCK);
  at.heap.set(decrypted, at.hashes);
  kernels.finishHashes(at.hashes, at.chain + BLOCK, rows.length / BLOCK);
  let next = at.out;
  for (const [ot, kinds] of quarters.entries()) {
    for (const [quarter, kind] of kinds.entries()) {
      kernels.gatherWords(kind === "word" ? next : at.words, at.hashes + 4 * (ot * size + quarter), stride);
      if (kind === "bits") kernels.slicePlanes(next, at.words, stride);
      next += size;
    }
  }
  return at.heap.subarray(at.out, at.out + bytes);
}

/**
 * For each offset, the quarters of `H(row xor offset)`, end to end. The chooser's only offset is 0, and the sender's are
 * 0 and delta. `hashSeed` must be used for these columns alone.
 */
export async function padsOf(
  columns: Uint8Array[],
  { quarters, stride }: OtLayout,
  hashSeed: Uint8Array,
  offsets: Uint8Array[],
): Promise<Uint8Array[]> {
  const pads = offsets.map(() => new Uint8Array(WORD_PLANES * stride * quarters.flat().length));
  for (const { from, to } of spans(quarters.length, Math.ceil(BATCH_ROWS / (8 * stride)))) {
    const key = await cbcKey(derive(hashSeed, from));
    const parts = columns.map((column) => column.subarray(from * stride, to * stride));
    const rows = transposeColumns(parts, 8 * stride * (to - from));
    const first = WORD_PLANES * stride * quarters.slice(0, from).flat().length;
    for (const [k, offset] of offsets.entries()) {
      const decrypted = await decrypt(key, rows, offset);
      pads[k].set(cutQuarters(rows, decrypted, { quarters: quarters.slice(from, to), stride }), first);
      discard(decrypted);
    }
    discard(rows);
  }
  return pads;
}
