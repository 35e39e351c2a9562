// Convolution mod 2^32 as a matrix product. Output (o, p) is the sum over k of weights[o][k] times the word at
// image + taps[k] + origins[p], where `taps` and `origins` are tables of byte offsets into a zero-padded image.

/** Gathers `[tap][8 pixels]`. */
function packPanel(panel: usize, image: usize, taps: usize, origins: usize, depth: usize): void {
  for (let half: usize = 0; half < 32; half += 16) {
    const p0 = image + load<u32>(origins + half);
    const p1 = image + load<u32>(origins + half, 4);
    const p2 = image + load<u32>(origins + half, 8);
    const p3 = image + load<u32>(origins + half, 12);
    const adjacent = p1 - p0 === 4 && p2 - p1 === 4 && p3 - p2 === 4;
    for (let k: usize = 0; k < depth; k++) {
      const tap = load<u32>(taps + (k << 2));
      let pixels = v128.load(p0 + tap);
      if (!adjacent) {
        pixels = v128.load32_lane(p1 + tap, pixels, 1);
        pixels = v128.load32_lane(p2 + tap, pixels, 2);
        pixels = v128.load32_lane(p3 + tap, pixels, 3);
      }
      v128.store(panel + half + (k << 5), pixels);
    }
  }
}

/** Four rows of weights times one panel, with all 32 sums in registers. */
function multiplyFourRows(out: usize, outStride: usize, weights: usize, panel: usize, depth: usize): void {
  const row = depth << 2;
  let a0 = i32x4.splat(0);
  let a1 = a0;
  let b0 = a0;
  let b1 = a0;
  let c0 = a0;
  let c1 = a0;
  let d0 = a0;
  let d1 = a0;
  for (let at = weights, end = weights + row; at < end; at += 4, panel += 32) {
    const left = v128.load(panel);
    const right = v128.load(panel, 16);
    let weight = v128.load32_splat(at);
    a0 = i32x4.add(a0, i32x4.mul(weight, left));
    a1 = i32x4.add(a1, i32x4.mul(weight, right));
    weight = v128.load32_splat(at + row);
    b0 = i32x4.add(b0, i32x4.mul(weight, left));
    b1 = i32x4.add(b1, i32x4.mul(weight, right));
    weight = v128.load32_splat(at + 2 * row);
    c0 = i32x4.add(c0, i32x4.mul(weight, left));
    c1 = i32x4.add(c1, i32x4.mul(weight, right));
    weight = v128.load32_splat(at + 3 * row);
    d0 = i32x4.add(d0, i32x4.mul(weight, left));
    d1 = i32x4.add(d1, i32x4.mul(weight, right));
  }
  storePair(out, a0, a1);
  storePair(out + outStride, b0, b1);
  storePair(out + 2 * outStride, c0, c1);
  storePair(out + 3 * outStride, d0, d1);
}

function multiplyRow(out: usize, weights: usize, panel: usize, depth: usize): void {
  let left = i32x4.splat(0);
  let right = left;
  for (let k: usize = 0; k < depth; k++) {
    const weight = v128.load32_splat(weights + (k << 2));
    left = i32x4.add(left, i32x4.mul(weight, v128.load(panel + (k << 5))));
    right = i32x4.add(right, i32x4.mul(weight, v128.load(panel + (k << 5), 16)));
  }
  storePair(out, left, right);
}

function storePair(out: usize, left: v128, right: v128): void {
  v128.store(out, left);
  v128.store(out, right, 16);
}

function dot(x: usize, y: usize, depth: usize): u32 {
  let sums = i32x4.splat(0);
  let at: usize = 0;
  for (; at + 16 <= depth << 2; at += 16) sums = i32x4.add(sums, i32x4.mul(v128.load(x + at), v128.load(y + at)));
  sums = i32x4.add(sums, i32x4.shuffle(sums, sums, 2, 3, 0, 1));
  let sum: u32 = i32x4.extract_lane(sums, 0) + i32x4.extract_lane(sums, 1);
  for (; at < depth << 2; at += 4) sum += load<u32>(x + at) * load<u32>(y + at);
  return sum;
}

/** The first `paneled` pixels, a multiple of 8, go through panels; the rest go one at a time. */
export function multiply(
  out: usize,
  weights: usize,
  rows: usize,
  depth: usize,
  image: usize,
  taps: usize,
  origins: usize,
  pixels: usize,
  paneled: usize,
  panel: usize,
): void {
  const outStride = pixels << 2;
  for (let p: usize = 0; p < paneled << 2; p += 32) {
    packPanel(panel, image, taps, origins + p, depth);
    let o: usize = 0;
    for (; o + 4 <= rows; o += 4) {
      multiplyFourRows(out + o * outStride + p, outStride, weights + ((o * depth) << 2), panel, depth);
    }
    for (; o < rows; o++) multiplyRow(out + o * outStride + p, weights + ((o * depth) << 2), panel, depth);
  }
  for (let p = paneled << 2; p < outStride; p += 4) {
    const origin = image + load<u32>(origins + p);
    for (let k: usize = 0; k < depth << 2; k += 4) store<u32>(panel + k, load<u32>(origin + load<u32>(taps + k)));
    for (let o: usize = 0; o < rows; o++) {
      store<u32>(out + o * outStride + p, dot(weights + ((o * depth) << 2), panel, depth));
    }
  }
}
