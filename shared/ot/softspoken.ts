// OT extension at half of IKNP's traffic: SoftSpokenOT (Roy 2022) for semi-honest parties, with k = 2. Each two base OTs
// become four seeds, of which the sender lacks one, and one column of corrections then serves two columns of the matrix.
// The chooser's row t and the sender's row q of each OT satisfy q = t xor choice * delta.

import { concatBytes } from "@noble/hashes/utils.js";
import { range } from "../base/counting.ts";
import { derive, openStreams, type Streams } from "../base/random.ts";
import { bitAt, discard, xorInto } from "../base/ring.ts";
import { checkLength } from "../base/schema.ts";
import { xorOf } from "../kernels/labels.ts";
import { type BothSeeds, type ChosenSeeds, seedAt } from "./base.ts";
import { MATRIX_COLUMNS, PUNCTURES_BYTES } from "./routes.ts";

const GROUPS = range(0, MATRIX_COLUMNS);

const leafOf = (parent: Uint8Array, bit: number): Uint8Array => derive(parent, "leaf", bit);

/** A group's four seeds. The first base OT gives the parent of two, which is the low bit of their number. */
function leavesOf({ ofFalse, ofTrue }: BothSeeds, group: number): Uint8Array[] {
  return [0, 1].flatMap((high) => [ofFalse, ofTrue].map((parents) => leafOf(seedAt(parents, 2 * group), high)));
}

/** What the chooser sends once. Under each seed of a group's second base OT lies the XOR of two leaves. */
export function puncturesOf(seeds: BothSeeds): Uint8Array {
  const ofGroup = (group: number): Uint8Array[] => {
    const leaves = leavesOf(seeds, group);
    return [seeds.ofFalse, seeds.ofTrue].map((keys, high) =>
      xorInto(xorInto(seedAt(keys, 2 * group + 1), leaves[2 * high]), leaves[2 * high + 1]),
    );
  };
  return concatBytes(...GROUPS.flatMap(ofGroup));
}

export interface Chooser {
  /** The 128 columns of t, and the corrections to send. No `stream` may serve twice. */
  extend(stream: number, choices: Uint8Array): Promise<{ columns: Uint8Array[]; matrix: Uint8Array }>;
}

export async function openChooser(seeds: BothSeeds): Promise<Chooser> {
  const groups = await Promise.all(GROUPS.map((group) => Promise.all(leavesOf(seeds, group).map(openStreams))));
  return {
    async extend(stream, choices) {
      const zeros = new Uint8Array(choices.length);
      const [columns, matrix] = [[] as Uint8Array[], new Uint8Array(MATRIX_COLUMNS * choices.length)];
      for (const [group, leaves] of groups.entries()) {
        const last = await leaves[3].xor(stream, zeros);
        const [low, high, hidden] = await Promise.all([
          leaves[1].xor(stream, last),
          leaves[2].xor(stream, last),
          leaves[0].xor(stream, choices),
        ]);
        matrix.set(xorOf(hidden, low, high, last), group * choices.length);
        columns.push(low, high);
        discard(last, hidden);
      }
      return { columns, matrix };
    },
  };
}

export interface Sender {
  delta: Uint8Array;
  /** The 128 columns of q. */
  extend(stream: number, matrix: Uint8Array): Promise<Uint8Array[]>;
}

export async function openSender({ choices, chosen }: ChosenSeeds, punctures: Uint8Array): Promise<Sender> {
  checkLength(punctures, PUNCTURES_BYTES, "the punctured seeds");
  // The missing leaf has the opposite of the sender's choices as its number. The others are listed by their distance.
  const delta = choices.map((byte) => ~byte);
  const groups = await Promise.all(
    GROUPS.map((group): Promise<Streams[]> => {
      const [parent, high] = [seedAt(chosen, 2 * group), bitAt(choices, 2 * group + 1)];
      const opposite = leafOf(parent, high);
      const sibling = [seedAt(chosen, 2 * group + 1), opposite].reduce(xorInto, seedAt(punctures, 2 * group + high));
      return Promise.all([leafOf(parent, 1 - high), sibling, opposite].map(openStreams));
    }),
  );
  return {
    delta,
    async extend(stream, matrix) {
      const size = matrix.length / MATRIX_COLUMNS;
      const [columns, zeros] = [[] as Uint8Array[], new Uint8Array(size)];
      for (const [group, leaves] of groups.entries()) {
        const last = await leaves[2].xor(stream, zeros);
        const corrected = xorOf(matrix.subarray(group * size, (group + 1) * size), last);
        const columnOf = (bit: number) => leaves[bit].xor(stream, bitAt(delta, 2 * group + bit) ? corrected : last);
        columns.push(...(await Promise.all([columnOf(0), columnOf(1)])));
        discard(last);
      }
      return columns;
    },
  };
}
