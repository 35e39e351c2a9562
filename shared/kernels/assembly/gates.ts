// Half-gates (Zahur, Rosulek and Evans 2015) over many lanes. A register is one 16-byte label per lane.
// The hash is H(x) = P(z) xor z with z = sigma(x) xor tweak. A `hashInput` kernel writes z, the caller hashes it, and
// the kernel that follows finds H(x) at `hashes`.

/** The linear orthomorphism of Guo, Katz, Wang and Yu (2020): (low, high) becomes (high, high xor low). */
function sigma(x: v128): v128 {
  return v128.xor(i64x2.shuffle(x, x, 1, 0), v128.and(x, i64x2(0, -1)));
}

/** All ones if the label's colour, its lowest bit, is 1. */
function colourMask(label: v128): v128 {
  return i32x4.shr_s(i32x4.shl(i32x4.shuffle(label, label, 0, 0, 0, 0), 31), 31);
}

export function xorRegisters(out: usize, x: usize, y: usize, bytes: usize): void {
  for (let i: usize = 0; i < bytes; i += 16) v128.store(out + i, v128.xor(v128.load(x + i), v128.load(y + i)));
}

/** The tweak is (lane, step), and the caller gives each use of a wire its own step. */
export function hashInput(plain: usize, x: usize, bytes: usize, step: i32): void {
  let tweak = i32x4.replace_lane(i32x4.splat(0), 1, step);
  for (let i: usize = 0; i < bytes; i += 16) {
    v128.store(plain + i, v128.xor(sigma(v128.load(x + i)), tweak));
    tweak = i32x4.add(tweak, i32x4(1, 0, 0, 0));
  }
}

/** Both labels of a wire: a register for `x xor flip`, then one for that xor `delta`. */
export function hashInputPair(plain: usize, x: usize, flip: usize, delta: usize, bytes: usize, step: i32): void {
  const flipped = sigma(v128.load(flip));
  const offset = sigma(v128.load(delta));
  let tweak = i32x4.replace_lane(i32x4.splat(0), 1, step);
  for (let i: usize = 0; i < bytes; i += 16) {
    const y = v128.xor(v128.xor(sigma(v128.load(x + i)), flipped), tweak);
    v128.store(plain + i, y);
    v128.store(plain + bytes + i, v128.xor(y, offset));
    tweak = i32x4.add(tweak, i32x4(1, 0, 0, 0));
  }
}

/** Adds the second row of the gate `x and y` to `x`, which makes that row zero, and to `labels`. */
export function foldRow(labels: usize, x: usize, flipX: usize, hashesOfY: usize, bytes: usize): void {
  const flipped = v128.load(flipX);
  for (let i: usize = 0; i < bytes; i += 16) {
    const folded = v128.xor(v128.xor(v128.load(hashesOfY + i), v128.load(hashesOfY + bytes + i)), flipped);
    v128.store(labels + i, v128.xor(v128.load(labels + i), v128.xor(folded, v128.load(x + i))));
    v128.store(x + i, folded);
  }
}

/** The labels of false are `x xor flipX` and `y xor flipY`. Writes two rows per lane, or the first if `perLane` is 16. */
export function garbleAnd(
  out: usize,
  table: usize,
  perLane: usize,
  x: usize,
  flipX: usize,
  y: usize,
  flipY: usize,
  delta: usize,
  hashes: usize,
  bytes: usize,
): void {
  const offset = v128.load(delta);
  const flippedX = v128.load(flipX);
  const flippedY = v128.load(flipY);
  for (let i: usize = 0; i < bytes; i += 16) {
    const x0 = v128.xor(v128.load(x + i), flippedX);
    const colourY = colourMask(v128.xor(v128.load(y + i), flippedY));
    const hashX = v128.load(hashes + i);
    const hashY = v128.load(hashes + 2 * bytes + i);
    const bothY = v128.xor(hashY, v128.load(hashes + 3 * bytes + i));
    const garblerRow = v128.xor(v128.xor(hashX, v128.load(hashes + bytes + i)), v128.and(colourY, offset));
    v128.store(table, garblerRow);
    if (perLane > 16) v128.store(table, v128.xor(bothY, x0), 16);
    table += perLane;
    const garblerHalf = v128.xor(hashX, v128.and(colourMask(x0), garblerRow));
    v128.store(out + i, v128.xor(garblerHalf, v128.xor(hashY, v128.and(colourY, bothY))));
  }
}

export function evaluateAnd(out: usize, table: usize, x: usize, y: usize, hashes: usize, bytes: usize): void {
  for (let i: usize = 0; i < bytes; i += 16) {
    const labelX = v128.load(x + i);
    const garblerRow = v128.and(colourMask(labelX), v128.load(table + 2 * i));
    const evaluatorRow = v128.and(colourMask(v128.load(y + i)), v128.xor(v128.load(table + 2 * i, 16), labelX));
    const both = v128.xor(v128.load(hashes + i), v128.load(hashes + bytes + i));
    v128.store(out + i, v128.xor(both, v128.xor(garblerRow, evaluatorRow)));
  }
}

/** The same where the second row is zero, and left out. */
export function evaluateFolded(out: usize, table: usize, x: usize, y: usize, hashes: usize, bytes: usize): void {
  for (let i: usize = 0; i < bytes; i += 16) {
    const labelX = v128.load(x + i);
    const rows = v128.xor(
      v128.and(colourMask(labelX), v128.load(table + i)),
      v128.and(colourMask(v128.load(y + i)), labelX),
    );
    v128.store(out + i, v128.xor(v128.xor(v128.load(hashes + i), v128.load(hashes + bytes + i)), rows));
  }
}
