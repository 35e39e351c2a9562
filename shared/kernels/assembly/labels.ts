/** Writes `delta` for each set bit and 0 for each clear one. */
export function spreadOffset(out: usize, bits: usize, delta: usize, count: usize): void {
  const offset = v128.load(delta);
  for (let i: usize = 0; i < count; i++) {
    const bit = (<u32>load<u8>(bits + (i >> 3)) >> (<u32>i & 7)) & 1;
    v128.store(out + (i << 4), v128.and(offset, i32x4.splat(-bit)));
  }
}

/** XORs `delta` into the label of each word that has `bit` set. */
export function offsetByBit(labels: usize, words: usize, bit: u32, delta: usize, count: usize): void {
  const offset = v128.load(delta);
  for (let i: usize = 0; i < count; i++) {
    const isSet = i32x4.shr_s(i32x4.splat(load<u32>(words + (i << 2)) << (31 - bit)), 31);
    v128.store(labels + (i << 4), v128.xor(v128.load(labels + (i << 4)), v128.and(offset, isSet)));
  }
}

/** Swaps the off-diagonal `half` x `half` blocks all along the diagonal of a 128x128 bit matrix. */
function swapBlocks(square: usize, half: u32, pattern: i64): void {
  const mask = i64x2.splat(pattern);
  const distance: usize = half << 4;
  for (let block = square; block < square + 2048; block += 2 * distance) {
    for (let row = block; row < block + distance; row += 16) {
      const upper = v128.load(row);
      const lower = v128.load(row + distance);
      const swap = v128.and(v128.xor(i64x2.shr_u(upper, half), lower), mask);
      v128.store(row, v128.xor(upper, i64x2.shl(swap, half)));
      v128.store(row + distance, v128.xor(lower, swap));
    }
  }
}

/** Turns 128 columns of `128 * squares` bits, `stride` bytes apart, into that many rows of 128 bits. */
export function transposeColumns(out: usize, columns: usize, stride: usize, squares: usize): void {
  for (let s: usize = 0; s < squares; s++) {
    const square = out + (s << 11);
    for (let column: usize = 0; column < 64; column++) {
      const upper = v128.load(columns + column * stride + (s << 4));
      const lower = v128.load(columns + (column + 64) * stride + (s << 4));
      v128.store(square + (column << 4), i64x2.shuffle(upper, lower, 0, 2));
      v128.store(square + (column << 4), i64x2.shuffle(upper, lower, 1, 3), 1024);
    }
    let pattern: i64 = 0xffffffff;
    for (let half: u32 = 32; half > 0; half >>= 1) {
      swapBlocks(square, half, pattern);
      pattern ^= pattern << (half >> 1);
    }
  }
}
