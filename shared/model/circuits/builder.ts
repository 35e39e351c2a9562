// A circuit is written once against this builder. The flat gate list that comes out serves the simulator, the cost
// estimates, the garbler and the evaluator.

/** Twice a wire's number, plus 1 if inverted. Inversion is free, and wire 0 is the constant. */
export type Bit = number;
export const FALSE: Bit = 0;
export const TRUE: Bit = 1;
export const not = (bit: Bit): Bit => bit ^ 1;

export interface Term {
  bit: Bit;
  weight: number;
}

/**
 * The weighted sum of some bits, or 0 where `when` is false. A term costs 4 bytes of table, or 8 under `when`, against
 * 32 for an AND gate. So a circuit's last multiplexer, or last product with a public constant, is cheaper as a sum.
 */
export interface Sum {
  terms: Term[];
  when?: Bit;
}

/** One output in Z_2^32: a constant plus some sums. */
export interface OutputWord {
  constant: number;
  sums: Sum[];
}

export const XOR = 0;
export const AND = 1;

export interface Circuit {
  /** Operands per lane. Each arrives as two additive shares, A from the garbler and B from the client. */
  arity: number;
  /** How many low bits of each share are read. */
  bits: number;
  /**
   * Four numbers a gate: XOR or AND, two input bits, the output register. In a finished circuit a `Bit` names a
   * register, not a wire. The first `arity * bits` registers start out holding A, operand by operand from the lowest
   * bit; the next as many hold B.
   */
  gates: Int32Array;
  registers: number;
  ands: number;
  outputs: OutputWord[];
}

export class Builder {
  /** The shares' bits, as [operand][bit], lowest bit first. */
  readonly a: Bit[][];
  readonly b: Bit[][];
  readonly #inputs: number;
  readonly #gates: [op: number, x: Bit, y: Bit][] = [];
  readonly #known = new Map<string, Bit>();

  constructor(arity: number, bits: number) {
    const share = (first: number): Bit[][] =>
      Array.from({ length: arity }, (_, k) => Array.from({ length: bits }, (_, i) => 2 * (first + k * bits + i)));
    this.a = share(1);
    this.b = share(1 + arity * bits);
    this.#inputs = 2 * arity * bits;
  }

  xor(x: Bit, y: Bit): Bit {
    if (x >> 1 === y >> 1 || x <= TRUE || y <= TRUE) return x ^ y;
    return this.#gate(XOR, x & ~1, y & ~1) ^ ((x ^ y) & 1);
  }

  and(x: Bit, y: Bit): Bit {
    if (x === FALSE || y === FALSE || x === not(y)) return FALSE;
    if (x === TRUE || x === y) return y;
    return y === TRUE ? x : this.#gate(AND, x, y);
  }

  or(x: Bit, y: Bit): Bit {
    return not(this.and(not(x), not(y)));
  }

  // The best form of the next four depends on the engine. These have the fewest ANDs, and another builder may replace them.

  /** `x + y`, lowest bit first, without the last carry. One AND for each bit but the highest. */
  add(x: Bit[], y: Bit[]): Bit[] {
    let carry: Bit = FALSE;
    return x.map((bit, i) => {
      const differs = this.xor(bit, carry);
      carry = this.xor(this.and(differs, this.xor(y[i], carry)), carry);
      return this.xor(differs, y[i]);
    });
  }

  /** Whether `x > y`, both unsigned. One AND a bit. */
  exceeds(x: Bit[], y: Bit[]): Bit {
    return x.reduce((above, p, i) => this.xor(p, this.and(this.xor(p, above), this.xor(y[i], above))), FALSE);
  }

  /** Whether `bitOf` is set for any item. */
  any<T>(items: T[], bitOf: (item: T) => Bit): Bit {
    return items.reduce((any, item) => this.or(any, bitOf(item)), FALSE);
  }

  /** `bit` where `by` is clear, and `bit` where it is set. */
  split(bit: Bit, by: Bit): [Bit, Bit] {
    const upper = this.and(bit, by);
    return [this.xor(bit, upper), upper];
  }

  #gate(op: number, x: Bit, y: Bit): Bit {
    const key = x < y ? `${op} ${x} ${y}` : `${op} ${y} ${x}`;
    const bit = this.#known.get(key) ?? 2 * (this.#inputs + this.#gates.push([op, x, y]));
    this.#known.set(key, bit);
    return bit;
  }

  /** Drops the gates that no output needs and packs the wires into few registers. Each word is a list of sums. */
  finish(words: Sum[][]): Circuit {
    const outputs = words.map(foldConstants);
    const firstGate = this.#inputs + 1;
    const lastUse = new Map<number, number>();
    for (const { terms, when } of outputs.flatMap((word) => word.sums)) {
      for (const bit of [...terms.map((term) => term.bit), when ?? FALSE]) lastUse.set(bit >> 1, Infinity);
    }
    for (let index = this.#gates.length - 1; index >= 0; index--) {
      if (!lastUse.has(firstGate + index)) continue;
      for (const bit of this.#gates[index].slice(1)) if (!lastUse.has(bit >> 1)) lastUse.set(bit >> 1, index);
    }

    const registerOf = Array.from({ length: firstGate }, (_, wire) => wire - 1);
    const placed = (bit: Bit): Bit => 2 * registerOf[bit >> 1] + (bit & 1);
    const free: number[] = [];
    const gates: number[] = [];
    let registers = this.#inputs;
    let ands = 0;
    for (const [index, [op, x, y]] of this.#gates.entries()) {
      if (!lastUse.has(firstGate + index)) continue;
      for (const bit of [x, y]) if (lastUse.get(bit >> 1) === index) free.push(registerOf[bit >> 1]);
      registerOf[firstGate + index] = free.pop() ?? registers++;
      gates.push(op, placed(x), placed(y), registerOf[firstGate + index]);
      if (op === AND) ands++;
    }
    for (const sum of outputs.flatMap((word) => word.sums)) {
      sum.terms = sum.terms.map(({ bit, weight }) => ({ bit: placed(bit), weight }));
      if (sum.when !== undefined) sum.when = placed(sum.when);
    }
    return { arity: this.a.length, bits: this.a[0].length, gates: Int32Array.from(gates), registers, ands, outputs };
  }
}

/** Rewrites a word so that no term or condition is constant, no bit appears twice in a sum, and no sum is empty. */
function foldConstants(sums: Sum[]): OutputWord {
  const byCondition = new Map<Bit, Map<Bit, number>>();
  const add = (when: Bit, bit: Bit, weight: number): void => {
    const weights = byCondition.get(when) ?? new Map<Bit, number>();
    byCondition.set(when, weights.set(bit, ((weights.get(bit) ?? 0) + (weight | 0)) | 0));
  };
  for (const { terms, when = TRUE } of sums) {
    for (const { bit, weight } of terms) {
      if (when === FALSE || bit === FALSE) continue;
      if (bit === TRUE) add(TRUE, when, weight);
      else add(when, bit, weight);
    }
  }
  const folded = [...byCondition].map(([when, weights]): Sum => {
    const terms = [...weights].map(([bit, weight]) => ({ bit, weight })).filter((t) => t.bit !== TRUE && t.weight);
    return when === TRUE ? { terms } : { terms, when };
  });
  return { constant: byCondition.get(TRUE)?.get(TRUE) ?? 0, sums: folded.filter((sum) => sum.terms.length > 0) };
}

/** Bytes of garbled table per lane. */
export function tableBytes({ ands, outputs }: Circuit): number {
  const sumBytes = ({ terms, when }: Sum): number => (when === undefined ? 4 * terms.length : 8 * terms.length + 4);
  return outputs.reduce((bytes, word) => word.sums.reduce((n, sum) => n + sumBytes(sum), bytes + 4), 32 * ands);
}
