// Bit planes. A plane holds one bit of every lane, and is `stride` bytes long, a multiple of 16. Within each 128 lanes,
// lane 4j + l is bit j of the plane's 32-bit word l. Words of lanes lie in their natural order.

const XOR = 0;
const SELECT = 1;
const CONSTANT = 2;
const COMBINE = 3;

/** All ones for an inverted literal. */
function inversion(literal: u32): v128 {
  return i32x4.splat(-(literal & 1));
}

function xorPlanes(out: usize, x: usize, y: usize, invert: v128, stride: usize): void {
  for (let at: usize = 0; at < stride; at += 16) {
    v128.store(out + at, v128.xor(v128.xor(v128.load(x + at), v128.load(y + at)), invert));
  }
}

function selectPlanes(out: usize, when: usize, x: usize, y: usize, invertX: v128, invertY: v128, stride: usize): void {
  for (let at: usize = 0; at < stride; at += 16) {
    const ifSet = v128.xor(v128.load(x + at), invertX);
    v128.store(out + at, v128.bitselect(ifSet, v128.xor(v128.load(y + at), invertY), v128.load(when + at)));
  }
}

function combineWords(out: usize, x: usize, y: usize, factor: v128, bytes: usize): void {
  for (let at: usize = 0; at < bytes; at += 32) {
    v128.store(out + at, i32x4.add(v128.load(x + at), i32x4.mul(v128.load(y + at), factor)));
    v128.store(out + at, i32x4.add(v128.load(x + at, 16), i32x4.mul(v128.load(y + at, 16), factor)), 16);
  }
}

function maskWords(out: usize, when: usize, words: usize, invert: v128, stride: usize): void {
  for (let at: usize = 0; at < stride; at += 16) {
    let bits = v128.xor(v128.load(when + at), invert);
    for (let end = (at << 5) + 512; end > at << 5; end -= 16) {
      v128.store(out + end - 16, v128.and(v128.load(words + end - 16), i32x4.shr_s(bits, 31)));
      bits = i32x4.add(bits, bits);
    }
  }
}

/** Runs the instructions of engines/shares/script/routine.ts on the planes from `base` on. */
export function runRoutine(code: usize, instructions: usize, base: usize, stride: u32): void {
  for (let at = code, end = code + 20 * instructions; at < end; at += 20) {
    const opcode = load<u32>(at);
    const out = base + load<u32>(at, 4) * stride;
    const x = load<u32>(at, 8);
    const y = load<u32>(at, 12);
    const z = load<u32>(at, 16);
    const atX = base + (x >> 1) * stride;
    const atY = base + (y >> 1) * stride;
    if (opcode === XOR) xorPlanes(out, atX, atY, inversion(x ^ y), stride);
    else if (opcode === SELECT) {
      const atZ = base + (z >> 1) * stride;
      if (x & 1) selectPlanes(out, atX, atZ, atY, inversion(z), inversion(y), stride);
      else selectPlanes(out, atX, atY, atZ, inversion(y), inversion(z), stride);
    } else if (opcode === CONSTANT) {
      for (let word: usize = 0; word < stride << 5; word += 16) v128.store(out + word, i32x4.splat(z));
    } else if (opcode === COMBINE) combineWords(out, atX, atY, i32x4.splat(z), stride << 5);
    else maskWords(out, atX, atY, inversion(x), stride);
  }
}

/** Swaps the off-diagonal blocks of `half` bits in four 32x32 bit matrices, one in each word of 32 vectors. */
function swapInWords(square: usize, half: u32, pattern: u32): void {
  const mask = i32x4.splat(pattern);
  const distance: usize = half << 4;
  for (let block = square; block < square + 512; block += 2 * distance) {
    for (let row = block; row < block + distance; row += 16) {
      const upper = v128.load(row);
      const lower = v128.load(row + distance);
      const swap = v128.and(v128.xor(i32x4.shr_u(upper, half), lower), mask);
      v128.store(row, v128.xor(upper, i32x4.shl(swap, half)));
      v128.store(row + distance, v128.xor(lower, swap));
    }
  }
}

/** Turns a word of each lane into 32 planes, lowest bit first. Destroys the words. */
export function slicePlanes(out: usize, words: usize, stride: usize): void {
  for (let at: usize = 0; at < stride; at += 16) {
    const square = words + (at << 5);
    let pattern: u32 = 0xffff;
    for (let half: u32 = 16; half > 0; half >>= 1) {
      swapInWords(square, half, pattern);
      pattern ^= pattern << (half >> 1);
    }
    for (let bit: usize = 0; bit < 32; bit++) v128.store(out + bit * stride + at, v128.load(square + (bit << 4)));
  }
}

export function offsetRows(rows: usize, offset: usize, count: usize): void {
  const by = v128.load(offset);
  for (let at = rows; at < rows + (count << 4); at += 16) v128.store(at, v128.xor(v128.load(at), by));
}

/** Turns the CBC decryption of some rows into their hashes, `D(row) xor row`. Before the first row lies the IV. */
export function finishHashes(decrypted: usize, rows: usize, count: usize): void {
  for (let at: usize = 0; at < count << 4; at += 16) {
    const chained = v128.xor(v128.load(rows + at), v128.load(rows + at - 16));
    v128.store(decrypted + at, v128.xor(v128.load(decrypted + at), chained));
  }
}

/** The first word of each row of 16 bytes. Row i belongs to bit i of a plane, and its word goes to that bit's lane. */
export function gatherWords(out: usize, rows: usize, stride: usize): void {
  for (let at: usize = 0; at < stride; at += 16) {
    for (let j: usize = 0; j < 32; j++) {
      const row = rows + (at << 7) + (j << 4);
      let words = v128.load32_zero(row);
      words = v128.load32_lane(row + 512, words, 1);
      words = v128.load32_lane(row + 1024, words, 2);
      v128.store(out + (at << 5) + (j << 4), v128.load32_lane(row + 1536, words, 3));
    }
  }
}
