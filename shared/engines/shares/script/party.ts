// What one party computes on its own for one lane: a graph of bits and words. It is only recorded here, and later run
// on all lanes at once.

/**
 * When a value becomes known to its party. At `SEEDS` it needs nothing from the other party, and at `STOCK` only the
 * oblivious transfers. `ONLINE + r` is round r.
 */
export const SEEDS = 0;
export const STOCK = 1;
export const ONLINE = 2;

export type Source = "operand" | "random" | "received" | "chosen" | "ofFalse" | "ofTrue";
export type Operation = "xor" | "select" | "constant" | "combine" | "mask";

export interface Value {
  kind: Source | Operation | "zero";
  isWord: boolean;
  phase: number;
  /** Those that it is computed from, as literals. */
  from: Literal[];
  /** A constant, a factor, or a source's number. */
  number: number;
}

/** Twice a value's index, plus 1 for the inverse of a bit. Value 0 is zero, as a bit and as a word. */
export type Literal = number;
export const ZERO: Literal = 0;
export const ONE: Literal = 1;

/** A sum of multiples of words, mod 2^32. It is added up only when it is needed. */
export type Word = [word: Literal, factor: number][];

export const scaled = (word: Word, by: number): Word => word.map(([term, factor]) => [term, Math.imul(factor, by)]);

export class Party {
  readonly values: Value[] = [{ kind: "zero", isWord: false, phase: SEEDS, from: [], number: 0 }];
  readonly #known = new Map<string | number, Literal>();

  phaseOf(literal: Literal): number {
    return this.values[literal >> 1].phase;
  }

  source(kind: Source, phase: number, number = 0, isWord = false): Literal {
    return 2 * (this.values.push({ kind, isWord, phase, from: [], number }) - 1);
  }

  /** A fresh uniform bit, which the other party does not know. */
  random(): Literal {
    return this.source("random", SEEDS);
  }

  xor(x: Literal, y: Literal): Literal {
    if (x >> 1 === y >> 1 || x <= ONE || y <= ONE) return x ^ y;
    return this.#computed("xor", [Math.min(x, y) & ~1, Math.max(x, y) & ~1]) ^ ((x ^ y) & 1);
  }

  and(x: Literal, y: Literal): Literal {
    return this.select(Math.min(x, y), Math.max(x, y), ZERO);
  }

  /** `when ? x : y`. */
  select(when: Literal, x: Literal, y: Literal): Literal {
    if (when <= ONE || x === y) return when === ZERO ? y : x;
    return x === (y ^ 1) ? this.xor(when, y) : this.#computed("select", [when, x, y]);
  }

  /** The entry whose position has the bits of `index`, lowest first. */
  entryAt(index: Literal[], entries: Literal[]): Literal {
    const halved = (left: Literal[], bit: Literal): Literal[] =>
      Array.from({ length: left.length / 2 }, (_, i) => this.select(bit, left[2 * i + 1], left[2 * i]));
    return index.reduce(halved, entries)[0];
  }

  constant(number: number): Word {
    return [[this.#computed("constant", [], 1), number | 0]];
  }

  /** `when ? word : 0`. */
  mask(when: Literal, word: Word): Word {
    if (when <= ONE) return when === ONE ? word : [];
    const [term, factor] = word.length === 1 ? word[0] : [this.sum(word), 1];
    return term === ZERO ? [] : [[this.#computed("mask", [when, term]), factor]];
  }

  /** The earliest terms are added first, so that all those of the stock phase are stored as one word. */
  sum(word: Word): Literal {
    const factors = new Map<Literal, number>();
    for (const [term, factor] of word) factors.set(term, ((factors.get(term) ?? 0) + factor) | 0);
    return [...factors]
      .filter(([term, factor]) => term !== ZERO && factor !== 0)
      .sort(([x], [y]) => this.phaseOf(x) - this.phaseOf(y) || x - y)
      .reduce((sum, [term, k]) => (sum === ZERO && k === 1 ? term : this.#computed("combine", [sum, term], k)), ZERO);
  }

  /** The same word as a single term, for one that is used more than once. */
  settled(word: Word): Word {
    const sum = this.sum(word);
    return sum === ZERO ? [] : [[sum, 1]];
  }

  #computed(kind: Operation, from: Literal[], number = 0): Literal {
    const key = kind === "xor" ? from[0] * 2 ** 26 + from[1] : `${kind}${number} ${from}`;
    const known = this.#known.get(key);
    if (known !== undefined) return known;
    const phase = from.reduce((latest, literal) => Math.max(latest, this.phaseOf(literal)), SEEDS);
    const isWord = kind !== "xor" && kind !== "select";
    const literal = 2 * (this.values.push({ kind, isWord, phase, from, number }) - 1);
    this.#known.set(key, literal);
    return literal;
  }
}
