// Approximates a function on the integers by straight pieces, halving each until it is close enough.
import { MAX_PIECES } from "../../shared/model/circuits/catalogue.ts";
import type { Piece } from "../../shared/model/circuits/curve.ts";
import type { Unary } from "../graph/node.ts";

const PROBES = 16;

/** The piece from `first` with no mean error, and its worst error. */
function straighten(fn: Unary, first: number, level: number): { piece: Piece; error: number } {
  const last = 2 ** level - 1;
  const start = fn(first);
  const slope = last ? (fn(first + last) - start) / last : 0;
  const gap = (at: number): number => fn(first + at) - start - slope * at;
  // The probes are uneven so that a periodic function cannot hide between them.
  const even = Array.from({ length: PROBES }, (_, k) => gap(Math.round((last * (k + ((k * 0.618) % 1))) / PROBES)));
  // Also probe close to both ends, since a long piece can end at zero, where most activations bend.
  const nearEnds = Array.from({ length: level }, (_, k) => [gap(2 ** k), gap(last - 2 ** k)]).flat();
  const mean = even.reduce((a, b) => a + b) / PROBES;
  const error = Math.max(...[0, ...even, ...nearEnds].map((value) => Math.abs(value - mean)));
  return { piece: [level, Math.round(start + mean) + 0, Math.round(slope * 2 ** level) + 0], error };
}

/**
 * Pieces for `-2^width <= x < 2^width`. `tolerance` gives the error allowed between two integers, and is relaxed if
 * that takes too many pieces.
 */
export function fitPieces(fn: Unary, width: number, tolerance: (first: number, last: number) => number): Piece[] {
  for (let slack = 1; ; slack *= 1.5) {
    const pieces: Piece[] = [];
    const cover = (first: number, level: number): void => {
      if (pieces.length > MAX_PIECES) return;
      const { piece, error } = straighten(fn, first, level);
      if (error <= slack * tolerance(first, first + 2 ** level - 1)) pieces.push(piece);
      else for (const half of [0, 1]) cover(first + half * 2 ** (level - 1), level - 1);
    };
    cover(-(2 ** width), width);
    cover(0, width);
    if (pieces.length <= MAX_PIECES) return pieces;
  }
}
