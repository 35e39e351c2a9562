// The base OTs of the extension mode. Each pair of objects runs 128 public-key OTs once (Chou and Orlandi 2015, on
// ristretto255). Each slot stretches those, by one IKNP extension, into 128 OTs of its own in the other direction.
import { ristretto255 } from "@noble/curves/ed25519.js";
import { bytesToNumberLE, concatBytes } from "@noble/curves/utils.js";
import { sha256 } from "#primitives";
import { range } from "../base/counting.ts";
import { PrivateMdiError } from "../base/errors.ts";
import { derive, freshSeed, SEED_BYTES } from "../base/random.ts";
import { bitAt, xorInto } from "../base/ring.ts";
import { transposeColumns } from "../kernels/labels.ts";

const { Point } = ristretto255;
const POINT_BYTES = 32;
const COLUMNS = range(0, 128);

/** 128 seeds, end to end. */
type Seeds = Uint8Array;
export const seedAt = (seeds: Seeds, index: number): Uint8Array =>
  seeds.slice(SEED_BYTES * index, SEED_BYTES * (index + 1));

/** What the sender of 128 OTs holds. */
export interface BothSeeds {
  ofFalse: Seeds;
  ofTrue: Seeds;
}

/** What their receiver holds. */
export interface ChosenSeeds {
  choices: Uint8Array;
  chosen: Seeds;
}

const freshScalar = (): bigint => (bytesToNumberLE(freshSeed(48)) % (Point.Fn.ORDER - 1n)) + 1n;

function readPoint(bytes: Uint8Array): InstanceType<typeof Point> {
  try {
    const point = Point.fromBytes(bytes);
    if (!point.is0()) return point;
  } catch {
    // Refused below, like the neutral element.
  }
  throw new PrivateMdiError("malformed", "a base OT message holds an invalid point");
}

const seedOf = (offer: Uint8Array, choice: Uint8Array, shared: Uint8Array, column: number): Uint8Array =>
  derive(concatBytes(offer, choice, shared), "base OT", column);

/** The garbler's side: send `offer`, and give the evaluator's answer to `finish`. */
export function offerPairing(): { offer: Uint8Array; finish(answer: Uint8Array): BothSeeds } {
  const secret = freshScalar();
  const point = Point.BASE.multiply(secret);
  const offer = point.toBytes();
  const finish = (answer: Uint8Array): BothSeeds => {
    const step = point.multiply(secret);
    const pairs = COLUMNS.map((column) => {
      const choice = answer.subarray(POINT_BYTES * column, POINT_BYTES * (column + 1));
      const shared = readPoint(choice).multiply(secret);
      return [shared, shared.subtract(step)].map((key) => seedOf(offer, choice, key.toBytes(), column));
    });
    return {
      ofFalse: concatBytes(...pairs.map(([seed]) => seed)),
      ofTrue: concatBytes(...pairs.map(([, seed]) => seed)),
    };
  };
  return { offer, finish };
}

/** The evaluator's side. */
export function answerPairing(offer: Uint8Array): ChosenSeeds & { answer: Uint8Array } {
  const point = readPoint(offer).precompute(4);
  const choices = freshSeed();
  const columns = COLUMNS.map((column) => {
    const secret = freshScalar();
    const plain = Point.BASE.multiply(secret);
    const choice = [plain, plain.add(point)][bitAt(choices, column)].toBytes();
    return { choice, seed: seedOf(offer, choice, point.multiply(secret).toBytes(), column) };
  });
  const join = (part: "choice" | "seed"): Uint8Array => concatBytes(...columns.map((column) => column[part]));
  return { choices, chosen: join("seed"), answer: join("choice") };
}

/** The offer alone would not do: a late copy of it may have been answered again, with other seeds. */
export const pairingName = (offer: Uint8Array, answer: Uint8Array): Uint8Array => sha256(concatBytes(offer, answer));

/** A slot's id is never reused, so it gives each slot its own stretch of the pairing's streams. */
const columnFor = (seeds: Seeds, column: number, slot: string): Uint8Array =>
  derive(seedAt(seeds, column), "column", slot);

/** The pairing's own OTs, with fresh seeds for a slot. They go the other way from those that it is stretched into. */
export const renewSeeds = (seeds: Seeds, slot: string): Seeds =>
  concatBytes(...COLUMNS.map((column) => derive(seedAt(seeds, column), "reverse", slot)));

function hashRows(rows: Uint8Array, slot: string, offset: Uint8Array = new Uint8Array(SEED_BYTES)): Seeds {
  return concatBytes(...COLUMNS.map((row) => derive(xorInto(seedAt(rows, row), offset), "row", slot, row)));
}

/** The garbler chooses with the bits of the slot's garbling offset, and sends `matrix`. */
export function chooseSlotSeeds(
  pairing: BothSeeds,
  slot: string,
  delta: Uint8Array,
): { chosen: Seeds; matrix: Uint8Array } {
  const columns = COLUMNS.map((column) => columnFor(pairing.ofFalse, column, slot));
  const matrix = COLUMNS.map((j) => xorInto(xorInto(columnFor(pairing.ofTrue, j, slot), columns[j]), delta));
  return { chosen: hashRows(transposeColumns(columns, COLUMNS.length), slot), matrix: concatBytes(...matrix) };
}

/** The evaluator gets both seeds of each of the slot's OTs, and not which the garbler chose. */
export function offerSlotSeeds(pairing: ChosenSeeds, slot: string, matrix: Uint8Array): BothSeeds {
  const columns = COLUMNS.map((j) => {
    const column = columnFor(pairing.chosen, j, slot);
    return bitAt(pairing.choices, j) ? xorInto(column, seedAt(matrix, j)) : column;
  });
  const rows = transposeColumns(columns, COLUMNS.length);
  return { ofFalse: hashRows(rows, slot), ofTrue: hashRows(rows, slot, pairing.choices) };
}
