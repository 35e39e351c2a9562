// Tests of uniformity whose false alarms have a proven bound, since the secrets are truly random and cannot be seeded.
import { asBytes } from "../../../shared/base/ring.ts";

/** A count fails with probability under 2^-43 (Chernoff). A sample has 384 counts, so 1,000 samples stay under 5e-8. */
const SURPRISE = 44 * Math.LN2;
/** Among this many 64-bit values two are equal with probability under 3e-8. */
const MOST_VALUES = 2 ** 20;
/** The width of a label, and of four words. */
const PERIOD = 16;

export function isSurprising(hits, trials, chance) {
  const term = (count, p) => (count ? count * Math.log(count / (trials * p)) : 0);
  return term(hits, chance) + term(trials - hits, 1 - chance) > SURPRISE;
}

/** Whether each byte value is as common as it should be, and each of a label's 128 bits is as often 1 as 0. */
function looksUniform(arrays) {
  const counts = Array.from({ length: PERIOD }, () => new Uint32Array(256));
  for (const bytes of arrays.map(asBytes)) for (let i = 0; i < bytes.length; i++) counts[i % PERIOD][bytes[i]]++;
  const sum = (row, wanted = () => true) => row.reduce((all, count, byte) => all + (wanted(byte) ? count : 0), 0);
  const bitIsOff = (row, bit) =>
    isSurprising(
      sum(row, (byte) => (byte >> bit) & 1),
      sum(row),
      1 / 2,
    );
  const overall = counts[0].map((_, byte) => sum(counts.map((row) => row[byte])));
  const trials = sum(overall);
  return (
    !overall.some((count) => isSurprising(count, trials, 1 / 256)) &&
    !counts.some((row) => [0, 1, 2, 3, 4, 5, 6, 7].some((bit) => bitIsOff(row, bit)))
  );
}

/** Whether 64 bits occur twice: any two words in a row, or any aligned eight bytes. */
function repeats(arrays) {
  const strideOf = (array) => (array instanceof Uint32Array ? 4 : 8);
  const most = arrays.reduce((all, array) => all + Math.floor(array.byteLength / strideOf(array)), 0);
  if (most > MOST_VALUES) throw new RangeError(`${most} values could repeat by chance`);
  const halves = new Uint32Array(2 * most);
  let next = 0;
  for (const array of arrays) {
    const view = new DataView(array.buffer, array.byteOffset, array.byteLength);
    for (let at = 0; at + 8 <= view.byteLength; at += strideOf(array)) {
      halves[next++] = view.getUint32(at, true);
      halves[next++] = view.getUint32(at + 4, true);
    }
  }
  new BigUint64Array(halves.buffer, 0, next / 2).sort();
  for (let i = 2; i < next; i += 2) if (halves[i] === halves[i - 2] && halves[i + 1] === halves[i - 1]) return true;
  return false;
}

/** What is wrong with some `[name, array]` pairs that should all be uniform and independent. */
export function flawsOf(owner, samples) {
  const arraysOf = (pairs) => pairs.map(([, array]) => array);
  const flaws = [...Map.groupBy(samples, ([name]) => name)].flatMap(([name, pairs]) => [
    ...(looksUniform(arraysOf(pairs)) ? [] : [`${owner} ${name} is not uniform`]),
    ...(repeats(arraysOf(pairs)) ? [`${owner} ${name} repeats`] : []),
  ]);
  return flaws.length === 0 && repeats(arraysOf(samples)) ? [`${owner} has one value in two places`] : flaws;
}

export const asBits = (array) => BigInt(`0x${Buffer.from(asBytes(array)).toString("hex")}`);

/** Whether no XOR of some `received` vectors of bits, with any of the `known` ones, is zero. */
export function areIndependent(known, received) {
  const basis = new Map();
  function adds(vector) {
    for (let rest = vector; rest; rest ^= basis.get(rest & -rest)) {
      if (!basis.has(rest & -rest)) return basis.set(rest & -rest, rest);
    }
  }
  for (const vector of known) adds(vector);
  return received.every(adds);
}
