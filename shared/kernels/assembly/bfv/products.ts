// Sums of products of ciphertexts and small polynomials, as exact integer convolutions. A row of a ciphertext is cut
// into its low and high 24 bits, which take the two lanes of one spectrum. Two small polynomials share a spectrum.
import { analyse, imaginary, POINT, POINTS, RUN, real, synthesise } from "./fft";
import { nearestInteger, ROUNDER, ROUNDER_BITS, ROW } from "./modular";
import { inverse, primeOf, reciprocalOf } from "./ntt";

const LIMB_BITS = 24;

/** The spectrum of a row that is in NTT form, which it spoils. */
export function loadRow(
  spectrum: usize,
  stride: usize,
  row: usize,
  table: usize,
  points: usize,
  twiddles: usize,
): void {
  inverse(row, table);
  for (let i: usize = 0; i < POINTS; i++) {
    storeLimbs(points + i * POINT, load<i64>(row + (i << 3)));
    storeLimbs(points + i * POINT + 16, load<i64>(row + (i << 3), ROW / 2));
  }
  analyse(spectrum, stride, points, twiddles, POINTS * POINT, 0);
}

function storeLimbs(at: usize, residue: i64): void {
  const high = (residue + (1 << (LIMB_BITS - 1))) >> LIMB_BITS;
  store<f64>(at, f64(residue - (high << LIMB_BITS)));
  store<f64>(at, f64(high), 8);
}

/** The spectrum of two polynomials of signed words, which follow each other. */
export function loadFactors(spectrum: usize, stride: usize, words: usize, points: usize, twiddles: usize): void {
  for (let i: usize = 0; i < POINTS; i += 4) {
    const at = words + (i << 2);
    storeParts(points + i * POINT, v128.load(at), v128.load(at, 8 * POINTS));
    storeParts(points + i * POINT + 16, v128.load(at, 4 * POINTS), v128.load(at, 12 * POINTS));
  }
  analyse(spectrum, stride, points, twiddles, POINTS * POINT, 0);
}

function storeParts(at: usize, first: v128, second: v128): void {
  const low = i32x4.shuffle(first, second, 0, 4, 1, 5);
  const high = i32x4.shuffle(first, second, 2, 6, 3, 7);
  v128.store(at, f64x2.convert_low_i32x4_s(low));
  v128.store(at, f64x2.convert_low_i32x4_s(i64x2.shuffle(low, low, 1, 1)), POINT);
  v128.store(at, f64x2.convert_low_i32x4_s(high), 2 * POINT);
  v128.store(at, f64x2.convert_low_i32x4_s(i64x2.shuffle(high, high, 1, 1)), 3 * POINT);
}

/** One frequency of a polynomial's three rows: the key times a blinding, plus `count` inputs times their factors. */
function sumPoint(sum: usize, key: usize, blinding: usize, input: usize, factor: usize, count: usize): void {
  let cos = v128.load64_splat(blinding);
  let sin = v128.load64_splat(blinding, 16);
  let aRe = real(v128.load(key), v128.load(key, 16), cos, sin);
  let aIm = imaginary(v128.load(key), v128.load(key, 16), cos, sin);
  let bRe = real(v128.load(key, RUN), v128.load(key, RUN + 16), cos, sin);
  let bIm = imaginary(v128.load(key, RUN), v128.load(key, RUN + 16), cos, sin);
  let cRe = real(v128.load(key, 2 * RUN), v128.load(key, 2 * RUN + 16), cos, sin);
  let cIm = imaginary(v128.load(key, 2 * RUN), v128.load(key, 2 * RUN + 16), cos, sin);
  // Factors take the two lanes of a spectrum in turn.
  let hop: usize = factor & 8 ? RUN - 8 : 8;
  for (const end = input + count * 3 * RUN; input < end; input += 3 * RUN, factor += hop, hop = RUN - hop) {
    let re = v128.load(input, 2 * RUN);
    let im = v128.load(input, 2 * RUN + 16);
    sin = v128.load64_splat(factor, 16);
    cos = v128.load64_splat(factor);
    cRe = f64x2.add(cRe, real(re, im, cos, sin));
    cIm = f64x2.add(cIm, imaginary(re, im, cos, sin));
    re = v128.load(input, RUN);
    im = v128.load(input, RUN + 16);
    bRe = f64x2.add(bRe, real(re, im, cos, sin));
    bIm = f64x2.add(bIm, imaginary(re, im, cos, sin));
    re = v128.load(input);
    im = v128.load(input, 16);
    aRe = f64x2.add(aRe, real(re, im, cos, sin));
    aIm = f64x2.add(aIm, imaginary(re, im, cos, sin));
  }
  v128.store(sum, aRe);
  v128.store(sum, aIm, 16);
  v128.store(sum, bRe, RUN);
  v128.store(sum, bIm, RUN + 16);
  v128.store(sum, cRe, 2 * RUN);
  v128.store(sum, cIm, 2 * RUN + 16);
}

/**
 * Each of `count` orders is the six arguments of `sumPoint` for the first frequency. All spectra have one stride, and
 * lie from `first` on. Wasm cannot prefetch, so this first reads `busy` bytes of each set of runs, and gives their XOR.
 */
export function multiply(orders: usize, count: usize, first: usize, busy: usize, stride: usize): u32 {
  let touched: u32 = 0;
  for (let run: usize = 0; run < ((POINTS * POINT) / RUN) * stride; run += stride) {
    for (let line = first + run; line < first + run + busy; line += 64) touched ^= load<u32>(line);
    for (let order = orders; order < orders + 24 * count; order += 24) {
      const sum = load<usize>(order);
      const key = load<usize>(order, 4);
      const blinding = load<usize>(order, 8);
      const input = load<usize>(order, 12);
      const factor = load<usize>(order, 16);
      const terms = load<usize>(order, 20);
      for (let at = run; at < run + RUN; at += POINT) {
        sumPoint(sum + at, key + at, blinding + at, input + at, factor + at, terms);
      }
    }
  }
  return touched;
}

/**
 * Multiplies a row by `carried`, which is 0 or a small power of two, and adds the residues that have a spectrum. Gives
 * the largest distance from an integer that it rounded away.
 */
export function unloadRow(
  row: usize,
  carried: i32,
  spectrum: usize,
  stride: usize,
  table: usize,
  points: usize,
  twiddles: usize,
): f64 {
  synthesise(points, spectrum, stride, twiddles, POINTS * POINT, 0);
  const prime = primeOf(table);
  const reciprocal = reciprocalOf(table);
  const rounder = f64x2.splat(ROUNDER);
  let worst = f64x2.splat(0);
  for (let half: usize = 0; half < 2; half++) {
    for (let i: usize = 0, at = row + (half * ROW) / 2; i < POINTS; i++, at += 8) {
      const limbs = f64x2.mul(v128.load(points + i * POINT + 16 * half), f64x2.splat(1.0 / f64(POINTS)));
      const rounded = f64x2.add(limbs, rounder);
      worst = f64x2.pmax(worst, f64x2.abs(f64x2.sub(limbs, f64x2.sub(rounded, rounder))));
      const low = i64x2.extract_lane(rounded, 0) - ROUNDER_BITS + load<i64>(at) * carried;
      const high = i64x2.extract_lane(rounded, 1) - ROUNDER_BITS;
      const quotient = nearestInteger((f64(low) + f64(high) * f64(1 << LIMB_BITS)) * reciprocal);
      store<i64>(at, low + (high << LIMB_BITS) - quotient * prime);
    }
  }
  return max(f64x2.extract_lane(worst, 0), f64x2.extract_lane(worst, 1));
}
