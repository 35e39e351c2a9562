// Approximates a function on the integers by straight pieces, halving each until it is close enough.
import { MAX_PIECES } from "../../shared/model/circuits/catalogue.ts";
import type { Piece } from "../../shared/model/circuits/curve.ts";
import type { Unary } from "../graph/node.ts";

const PROBES = 16;

/** The piece from `first` with no mean error, and its worst error. */
function straighten(fn: Unary, first: number, level: number, landmarks: number[]): { piece: Piece; error: number } {
  const last = 2 ** level - 1;
  const start = fn(first);
  const slope = last ? (fn(first + last) - start) / last : 0;
  const gap = (at: number): number => fn(first + at) - start - slope * at;
  // The probes are uneven so that a periodic function cannot hide between them.
  const even = Array.from({ length: PROBES }, (_, k) => gap(Math.round((last * (k + ((k * 0.618) % 1))) / PROBES)));
  // Also probe close to both ends, since a long piece can end at zero, where most activations bend.
  const nearEnds = Array.from({ length: level }, (_, k) => [gap(2 ** k), gap(last - 2 ** k)]).flat();
  const mean = even.reduce((a, b) => a + b) / PROBES;
  const error = Math.max(
    ...[0, ...even, ...nearEnds, ...landmarks.map((at) => gap(at - first))].map((value) => Math.abs(value - mean)),
  );
  return { piece: [level, Math.round(start + mean) + 0, Math.round(slope * 2 ** level) + 0], error };
}

/** The error allowed on a piece from one integer to another. */
export type Tolerance = (first: number, last: number) => number;

/** Pieces for `-2^width <= x < 2^width`, unless it takes too many. Each is also checked at the `landmarks` in it. */
export function tryPieces(fn: Unary, width: number, tolerance: Tolerance, landmarks: number[]): Piece[] | undefined {
  const pieces: Piece[] = [];
  const cover = (first: number, level: number, near: number[]): void => {
    if (pieces.length > MAX_PIECES) return;
    const last = first + 2 ** level - 1;
    const inside = near.filter((at) => at >= first && at <= last);
    const { piece, error } = straighten(fn, first, level, inside);
    if (!level || error <= tolerance(first, last)) pieces.push(piece);
    else for (const half of [0, 1]) cover(first + half * 2 ** (level - 1), level - 1, inside);
  };
  cover(-(2 ** width), width, landmarks);
  cover(0, width, landmarks);
  return pieces.length <= MAX_PIECES ? pieces : undefined;
}

/** Likewise, with the tolerance relaxed by as much `slack` as it takes. */
export function fitPieces(
  fn: Unary,
  width: number,
  tolerance: Tolerance,
  landmarks: number[] = [],
): { pieces: Piece[]; slack: number } {
  for (let slack = 1; ; slack *= 1.5) {
    const pieces = tryPieces(fn, width, (first, last) => slack * tolerance(first, last), landmarks);
    if (pieces) return { pieces, slack };
  }
}

/** The function that the pieces make, but for the circuit's rounding. */
export function tableAt(pieces: Piece[], width: number): Unary {
  return (at) => {
    let rest = Math.min(2 ** width - 1, Math.max(-(2 ** width), at)) + 2 ** width;
    let k = 0;
    while (rest >= 2 ** pieces[k][0]) rest -= 2 ** pieces[k++][0];
    const [level, start, rise] = pieces[k];
    return start + (rise * rest) / 2 ** level;
  };
}
