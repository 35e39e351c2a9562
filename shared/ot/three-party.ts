// The paper's three-party OT (its Figure 3), for many wires at once. The client has the choice i. It shares
// the bit b with the evaluator, and the evaluator shares the pads u0 and u1 with the garbler.
import { derive, openStreams } from "../base/random.ts";
import { bitAt, discard, xorInto } from "../base/ring.ts";
import { checkLength } from "../base/schema.ts";
import type { Transfers } from "./transfers.ts";

const LABEL_WORDS = 4;

export interface LabelPairs {
  ofFalse: Uint8Array;
  ofTrue: Uint8Array;
}

/** For each wire, its label in `ofTrue` if its bit is set and in `ofFalse` if not. */
export function select(transfers: Transfers, { ofFalse, ofTrue }: LabelPairs, bits: Uint8Array): Uint8Array {
  const sources = [ofFalse, ofTrue].map((labels) => {
    checkLength(labels, 16 * transfers.wires, "a list of labels");
    return new Uint32Array(labels.buffer, labels.byteOffset, LABEL_WORDS * transfers.wires);
  });
  const picked = new Uint32Array(LABEL_WORDS * transfers.wires);
  for (let i = 0; i < picked.length; i++) picked[i] = sources[bitAt(bits, i >> 2)][i];
  return new Uint8Array(picked.buffer);
}

/** XORs each list of labels with the pad that its bits pick. */
async function applyPads(
  transfers: Transfers,
  padSeed: Uint8Array,
  ...lists: [labels: Uint8Array, bits: Uint8Array][]
): Promise<void> {
  const zeros = new Uint8Array(16 * transfers.wires);
  const pad = async (bit: number): Promise<Uint8Array> =>
    (await openStreams(derive(padSeed, "u", bit))).xor(transfers.stream, zeros);
  const pads = { ofFalse: await pad(0), ofTrue: await pad(1) };
  for (const [labels, bits] of lists) {
    const picked = select(transfers, pads, bits);
    xorInto(labels, picked);
    discard(picked);
  }
  discard(zeros, pads.ofFalse, pads.ofTrue);
}

/** The garbler, given c = i xor b, turns k0 and k1 into k0 xor u_c and k1 xor u_(not c). */
export async function padLabels(
  transfers: Transfers,
  labels: LabelPairs,
  padSeed: Uint8Array,
  choices: Uint8Array,
): Promise<void> {
  checkLength(choices, 16 * Math.ceil(transfers.wires / 128), "the list of choices");
  await applyPads(transfers, padSeed, [labels.ofFalse, choices], [labels.ofTrue, choices.map((byte) => ~byte)]);
}

/** The evaluator turns k_i xor u_b, which the client selected, into k_i. */
export async function unpadLabels(
  transfers: Transfers,
  padded: Uint8Array,
  padSeed: Uint8Array,
  b: Uint8Array,
): Promise<void> {
  checkLength(padded, 16 * transfers.wires, "the list of labels");
  await applyPads(transfers, padSeed, [padded, b]);
}
