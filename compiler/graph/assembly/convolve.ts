// @ts-nocheck: this is AssemblyScript, which `npm run build:calibration` compiles.

/**
 * Four output channels of a convolution on doubles, as `[pixel][4]`. `taps` and `origins` hold byte offsets into the
 * padded image, and `pixels` is a multiple of 4. Each vector holds two channels, so strides cost nothing.
 */
export function convolveFour(
  out: usize,
  weights: usize,
  depth: usize,
  image: usize,
  taps: usize,
  origins: usize,
  pixels: usize,
): void {
  const row = depth << 3;
  for (const last = origins + (pixels << 2); origins < last; origins += 16, out += 128) {
    const p0 = image + load<u32>(origins);
    const p1 = image + load<u32>(origins, 4);
    const p2 = image + load<u32>(origins, 8);
    const p3 = image + load<u32>(origins, 12);
    let a0 = f64x2.splat(0);
    let a1 = a0;
    let a2 = a0;
    let a3 = a0;
    let b0 = a0;
    let b1 = a0;
    let b2 = a0;
    let b3 = a0;
    for (let at = weights, next = taps, end = weights + row; at < end; at += 8, next += 4) {
      const a = v128.load64_lane(at + row, v128.load64_zero(at), 1);
      const b = v128.load64_lane(at + 3 * row, v128.load64_zero(at + 2 * row), 1);
      const tap = load<u32>(next);
      let x = v128.load64_splat(p0 + tap);
      a0 = f64x2.add(a0, f64x2.mul(a, x));
      b0 = f64x2.add(b0, f64x2.mul(b, x));
      x = v128.load64_splat(p1 + tap);
      a1 = f64x2.add(a1, f64x2.mul(a, x));
      b1 = f64x2.add(b1, f64x2.mul(b, x));
      x = v128.load64_splat(p2 + tap);
      a2 = f64x2.add(a2, f64x2.mul(a, x));
      b2 = f64x2.add(b2, f64x2.mul(b, x));
      x = v128.load64_splat(p3 + tap);
      a3 = f64x2.add(a3, f64x2.mul(a, x));
      b3 = f64x2.add(b3, f64x2.mul(b, x));
    }
    storePixel(out, a0, b0);
    storePixel(out + 32, a1, b1);
    storePixel(out + 64, a2, b2);
    storePixel(out + 96, a3, b3);
  }
}

function storePixel(out: usize, a: v128, b: v128): void {
  v128.store(out, a);
  v128.store(out, b, 16);
}
