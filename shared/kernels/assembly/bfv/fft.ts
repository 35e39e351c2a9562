// A complex FFT of two integer polynomials at once, one in each SIMD lane. Modulo X^8192 + 1, coefficients j and
// j + 4096 are the real and imaginary parts of point j of a polynomial modulo X^4096 - i. Each step splits a remainder
// modulo X^n - w^4 into four, modulo X^(n/4) - w i^k.
//
// A spectrum is stored in runs of RUN bytes that lie `stride` apart, so that the same frequencies of many are together.

/** The two real parts, then the two imaginary parts. */
export const POINT: usize = 32;
export const POINTS: usize = 4096;
export const RUN: usize = 16 * POINT;
/** The steps form a tree, in which the children of node n are 4 n + 1 to 4 n + 4. Each has w, w^2 and w^3. */
const NODES: usize = (POINTS - 1) / 3;
const NODE: usize = 48;

export function fillTwiddles(twiddles: usize): void {
  for (let node: usize = 0; node < NODES; node++) {
    // In turns, which are exact.
    let angle = 0.0;
    let scale = 0.25;
    for (let above = node; above > 0; above = (above - 1) >> 2, scale /= 4) angle += (scale * f64((above - 1) & 3)) / 4;
    angle += scale / 4;
    for (let k: usize = 0; k < 3; k++) {
      const turns = angle * f64(k + 1);
      const radians = 2 * Math.PI * (turns - nearest(turns));
      store<f64>(twiddles + node * NODE + 16 * k, Math.cos(radians));
      store<f64>(twiddles + node * NODE + 16 * k, Math.sin(radians), 8);
    }
  }
}

/** The real and imaginary parts of (a + b i) (c + d i). */
export function real(a: v128, b: v128, c: v128, d: v128): v128 {
  return f64x2.sub(f64x2.mul(a, c), f64x2.mul(b, d));
}

export function imaginary(a: v128, b: v128, c: v128, d: v128): v128 {
  return f64x2.add(f64x2.mul(a, d), f64x2.mul(b, c));
}

function storePoint(at: usize, re: v128, im: v128): void {
  v128.store(at, re);
  v128.store(at, im, 16);
}

function split(to: usize, from: usize, step: usize, w: usize): void {
  let re = v128.load(from + 2 * step);
  let im = v128.load(from + 2 * step, 16);
  let cos = v128.load64_splat(w, 16);
  let sin = v128.load64_splat(w, 24);
  const cRe = real(re, im, cos, sin);
  const cIm = imaginary(re, im, cos, sin);
  re = v128.load(from);
  im = v128.load(from, 16);
  const evenRe = f64x2.add(re, cRe);
  const evenIm = f64x2.add(im, cIm);
  const oddRe = f64x2.sub(re, cRe);
  const oddIm = f64x2.sub(im, cIm);
  re = v128.load(from + step);
  im = v128.load(from + step, 16);
  cos = v128.load64_splat(w);
  sin = v128.load64_splat(w, 8);
  const bRe = real(re, im, cos, sin);
  const bIm = imaginary(re, im, cos, sin);
  re = v128.load(from + 3 * step);
  im = v128.load(from + 3 * step, 16);
  cos = v128.load64_splat(w, 32);
  sin = v128.load64_splat(w, 40);
  const dRe = real(re, im, cos, sin);
  const dIm = imaginary(re, im, cos, sin);
  re = f64x2.add(bRe, dRe);
  im = f64x2.add(bIm, dIm);
  storePoint(to, f64x2.add(evenRe, re), f64x2.add(evenIm, im));
  storePoint(to + 2 * step, f64x2.sub(evenRe, re), f64x2.sub(evenIm, im));
  re = f64x2.sub(bRe, dRe);
  im = f64x2.sub(bIm, dIm);
  storePoint(to + step, f64x2.sub(oddRe, im), f64x2.add(oddIm, re));
  storePoint(to + 3 * step, f64x2.add(oddRe, im), f64x2.sub(oddIm, re));
}

/** Stores a point times the conjugate of the twiddle at `w`. */
function storeUnturned(at: usize, re: v128, im: v128, w: usize): void {
  const cos = v128.load64_splat(w);
  const sin = v128.load64_splat(w, 8);
  storePoint(at, imaginary(im, re, cos, sin), real(im, re, cos, sin));
}

/** Undoes `split`, but for a factor of four. */
function join(to: usize, from: usize, step: usize, w: usize): void {
  const aRe = v128.load(from);
  const aIm = v128.load(from, 16);
  const cRe = v128.load(from + 2 * step);
  const cIm = v128.load(from + 2 * step, 16);
  const evenRe = f64x2.add(aRe, cRe);
  const evenIm = f64x2.add(aIm, cIm);
  const sumRe = f64x2.sub(aRe, cRe);
  const sumIm = f64x2.sub(aIm, cIm);
  const bRe = v128.load(from + step);
  const bIm = v128.load(from + step, 16);
  const dRe = v128.load(from + 3 * step);
  const dIm = v128.load(from + 3 * step, 16);
  const oddRe = f64x2.add(bRe, dRe);
  const oddIm = f64x2.add(bIm, dIm);
  const gapRe = f64x2.sub(bIm, dIm);
  const gapIm = f64x2.sub(dRe, bRe);
  storePoint(to, f64x2.add(evenRe, oddRe), f64x2.add(evenIm, oddIm));
  storeUnturned(to + 2 * step, f64x2.sub(evenRe, oddRe), f64x2.sub(evenIm, oddIm), w + 16);
  storeUnturned(to + step, f64x2.add(sumRe, gapRe), f64x2.add(sumIm, gapIm), w);
  storeUnturned(to + 3 * step, f64x2.sub(sumRe, gapRe), f64x2.sub(sumIm, gapIm), w + 32);
}

/** Writes the spectrum of the `bytes` of points at `points`, which it spoils. Depth first, to stay in the cache. */
export function analyse(
  spectrum: usize,
  stride: usize,
  points: usize,
  twiddles: usize,
  bytes: usize,
  node: usize,
): void {
  const step = bytes >> 2;
  for (let at = points; at < points + step; at += POINT) inline.always(split(at, at, step, twiddles + node * NODE));
  for (let k: usize = 0; k < 4; k++) {
    const child: usize = node * 4 + k + 1;
    if (bytes > RUN) analyse(spectrum + k * (step / RUN) * stride, stride, points + k * step, twiddles, step, child);
    else inline.always(split(spectrum + k * 4 * POINT, points + k * 4 * POINT, POINT, twiddles + child * NODE));
  }
}

/** Writes POINTS times the points that have a spectrum. */
export function synthesise(
  points: usize,
  spectrum: usize,
  stride: usize,
  twiddles: usize,
  bytes: usize,
  node: usize,
): void {
  const step = bytes >> 2;
  for (let k: usize = 0; k < 4; k++) {
    const child: usize = node * 4 + k + 1;
    if (bytes > RUN) synthesise(points + k * step, spectrum + k * (step / RUN) * stride, stride, twiddles, step, child);
    else inline.always(join(points + k * 4 * POINT, spectrum + k * 4 * POINT, POINT, twiddles + child * NODE));
  }
  for (let at = points; at < points + step; at += POINT) inline.always(join(at, at, step, twiddles + node * NODE));
}
