// From output labels to additive shares mod 2^32. The evaluator hashes its label and adds a table entry if the colour
// is 1; the garbler works out by how much that exceeds the true value. Shares are 32-bit words, one per lane.
//
// A sum under a condition runs twice, on two words of each hash: branch c holds the sum in the lanes where the
// condition's label of colour c means true, and 0 in the others. The condition's colour then picks the branch.

/** What the label of colour 0 means. `zero` is the wire's label of false, before `inverted` is applied. */
function meaningOfColourZero(zero: usize, inverted: u32): u32 {
  return (load<u32>(zero) ^ inverted) & 1;
}

/** Returns the evaluator's excess. The hashes of false and true are `bytes` apart, starting at `at`. */
function garbleEntry(entry: usize, hashes: usize, at: usize, bytes: usize, v0: u32, weight: u32): u32 {
  const ofFalse = load<u32>(hashes + at);
  const ofTrue = load<u32>(hashes + at + bytes);
  const swap = (ofFalse ^ ofTrue) & -v0;
  const excess = (ofFalse ^ swap) - (weight & -v0);
  store<u32>(entry, (weight & (v0 - 1)) + excess - (ofTrue ^ swap));
  return excess;
}

export function garbleTerm(
  excess: usize,
  table: usize,
  x: usize,
  inverted: u32,
  weight: u32,
  hashes: usize,
  bytes: usize,
): void {
  for (let i: usize = 0; i < bytes; i += 16) {
    const v0 = meaningOfColourZero(x + i, inverted);
    const at = i >> 2;
    store<u32>(excess + at, load<u32>(excess + at) + garbleEntry(table + at, hashes, i, bytes, v0, weight));
  }
}

export function garbleBranchTerm(
  branches: usize,
  table: usize,
  x: usize,
  inverted: u32,
  weight: u32,
  when: usize,
  whenInverted: u32,
  hashes: usize,
  bytes: usize,
): void {
  for (let i: usize = 0; i < bytes; i += 16) {
    const v0 = meaningOfColourZero(x + i, inverted);
    const first = weight & -meaningOfColourZero(when + i, whenInverted);
    const at = i >> 1;
    const excess0 = garbleEntry(table + at, hashes, i, bytes, v0, first);
    const excess1 = garbleEntry(table + at + 4, hashes, i + 4, bytes, v0, weight - first);
    store<u32>(branches + at, load<u32>(branches + at) + excess0);
    store<u32>(branches + at, load<u32>(branches + at, 4) + excess1, 4);
  }
}

/** One entry makes the excess the same whichever branch is picked. */
export function garbleChoice(
  excess: usize,
  table: usize,
  branches: usize,
  when: usize,
  whenInverted: u32,
  hashes: usize,
  bytes: usize,
): void {
  for (let i: usize = 0; i < bytes; i += 16) {
    const v0 = meaningOfColourZero(when + i, whenInverted);
    const excess0 = load<u32>(branches + (i >> 1)) + load<u32>(hashes + i + (bytes & -v0));
    const excess1 = load<u32>(branches + (i >> 1), 4) + load<u32>(hashes + i + (bytes & (v0 - 1)));
    store<u32>(table + (i >> 2), excess0 - excess1);
    store<u32>(excess + (i >> 2), load<u32>(excess + (i >> 2)) + excess0);
  }
}

export function evaluateTerm(share: usize, table: usize, x: usize, hashes: usize, bytes: usize): void {
  for (let i: usize = 0; i < bytes; i += 16) {
    const entry = load<u32>(table + (i >> 2)) & -(load<u32>(x + i) & 1);
    store<u32>(share + (i >> 2), load<u32>(share + (i >> 2)) + load<u32>(hashes + i) + entry);
  }
}

/** Follows only the branch that the condition's colour picks. */
export function evaluateBranchTerm(
  share: usize,
  table: usize,
  x: usize,
  when: usize,
  hashes: usize,
  bytes: usize,
): void {
  for (let i: usize = 0; i < bytes; i += 16) {
    const branch: usize = (load<u32>(when + i) & 1) << 2;
    const entry = load<u32>(table + (i >> 1) + branch) & -(load<u32>(x + i) & 1);
    store<u32>(share + (i >> 2), load<u32>(share + (i >> 2)) + load<u32>(hashes + i + branch) + entry);
  }
}
