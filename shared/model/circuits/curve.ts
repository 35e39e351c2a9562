// Any function of one variable, as straight pieces. A piece's length is a power of two and it starts at a multiple of
// that, so the high bits of the operand name the piece, at one AND each, and the low bits are the position in it.
import { type Bit, Builder, type Circuit, FALSE, not, type Term } from "./builder.ts";
import { fitsIn, maximum, operands, signOf, squeeze } from "./gadgets.ts";

/** Covers `2^level` integers. The function is `start` at the first, and `start + rise` one past the last. */
export type Piece = [level: number, start: number, rise: number];

interface Curve {
  bits: number;
  shift: number;
  width: number;
  taps?: number;
  /** From `-2^width` up to `2^width`. Beyond them the function stays level. */
  pieces: Piece[];
}

export function piecesTile({ width, pieces }: Curve): boolean {
  let at = 0;
  for (const [level] of pieces) {
    if (at % 2 ** level) return false;
    at += 2 ** level;
  }
  return at === 2 ** (width + 1);
}

/** What each bit of the position adds. */
const bitWeights = ([level, , rise]: Piece): number[] =>
  Array.from({ length: level }, (_, i) => Math.round(rise / 2 ** (level - i)));

const lastValue = (piece: Piece): number => bitWeights(piece).reduce((a, b) => a + b, piece[1]);

/** The least and the greatest output. */
export function curveRange(pieces: Piece[]): [number, number] {
  const ends = pieces.flatMap((piece) => [piece[1], lastValue(piece)]);
  return [Math.min(...ends), Math.max(...ends)];
}

export function curve({ bits, shift, width, taps = 1, pieces }: Curve, Gadgets = Builder): Circuit {
  const c = new Gadgets(taps, bits);
  const x = maximum(
    c,
    operands(c, shift).map((operand) => squeeze(c, operand, width)),
  );
  const fits = fitsIn(c, x, width);
  const position = [...x.slice(0, width), not(signOf(x))];

  const active: Bit[] = [];
  const descend = (level: number, here: Bit): void => {
    if (pieces[active.length][0] === level) {
      active.push(here);
      return;
    }
    for (const half of c.split(here, position[level - 1])) descend(level - 1, half);
  };
  descend(width + 1, fits);

  const below = c.and(not(fits), signOf(x));
  const levels: Term[] = [
    ...pieces.map(([, start], k) => ({ bit: active[k], weight: start })),
    { bit: below, weight: pieces[0][1] },
    { bit: c.xor(not(fits), below), weight: lastValue(pieces[pieces.length - 1]) },
  ];
  const weights = pieces.map(bitWeights);
  const slopes = position.map((when, i) => {
    const terms = active.map((bit, k) => ({ bit, weight: weights[k][i] ?? 0 }));
    return { when, terms: fewestTerms(c, terms) };
  });
  return c.finish([[{ terms: levels }, ...slopes]]);
}

/** At most one of the bits is set, so free XORs can gather them by weight, or by binary digit of the weight. */
function fewestTerms(c: Builder, terms: Term[]): Term[] {
  const gather = (split: (weight: number) => number[]): Term[] => {
    const bits = new Map<number, Bit>();
    for (const { bit, weight } of terms) {
      for (const part of split(weight)) if (part) bits.set(part, c.xor(bits.get(part) ?? FALSE, bit));
    }
    return [...bits].map(([weight, bit]) => ({ bit, weight }));
  };
  const whole = gather((weight) => [weight]);
  const digits = gather((weight) => {
    const parts: number[] = [];
    for (let rest = Math.abs(weight); rest; rest &= rest - 1) parts.push(Math.sign(weight) * (rest & -rest));
    return parts;
  });
  return digits.length < whole.length ? digits : whole;
}
