// Gadgets of low depth. On shares an AND costs little, and each level of them costs half a round trip.
import { spans } from "../../../base/counting.ts";
import { type Bit, Builder, FALSE, not, TRUE } from "../../../model/circuits/builder.ts";
import { DIGIT_BITS, FAN_IN } from "../script/gate-list.ts";

/** Some bits of a sum either make a carry, or pass one on, or do neither. */
export interface Carrying {
  generates: Bit;
  propagates: Bit;
}

const NO_BITS: Carrying = { generates: FALSE, propagates: TRUE };

/** As few digits as will do, and of even length, since a table doubles with each bit. */
function digitsOf<T>(bits: T[]): T[][] {
  const count = Math.ceil(bits.length / DIGIT_BITS);
  const end = (digit: number): number => Math.ceil((digit * bits.length) / count);
  return Array.from({ length: count }, (_, digit) => bits.slice(end(digit), end(digit + 1)));
}

/** Joins `FAN_IN` items at a time, until one is left. */
function inTree<T>(items: T[], join: (group: T[]) => T): T {
  if (items.length <= FAN_IN) return join(items);
  const groups = spans(items.length, FAN_IN).map(({ from, to }) => join(items.slice(from, to)));
  return inTree(groups, join);
}

export class ShallowBuilder extends Builder {
  #allOf(bits: Bit[]): Bit {
    return bits.reduce((all, bit) => this.and(all, bit), TRUE);
  }

  /** Lowest first. It is a sum of products, each of which takes one exchange. */
  #joined(parts: Carrying[]): Carrying {
    return parts.reduceRight(
      (above, { generates, propagates }) => ({
        generates: this.xor(above.generates, this.and(above.propagates, generates)),
        propagates: this.and(above.propagates, propagates),
      }),
      NO_BITS,
    );
  }

  #bitsOf(x: Bit[], y: Bit[]): Carrying[] {
    return x.map((bit, i) => ({ generates: this.and(bit, y[i]), propagates: this.xor(bit, y[i]) }));
  }

  #inTree(digits: Carrying[][]): Carrying {
    const tables = digits.map((digit) => this.#joined(digit));
    return inTree(tables, (group) => this.#joined(group));
  }

  /** What `x + y` does with a carry. */
  carrying(x: Bit[], y: Bit[]): Carrying {
    return this.#inTree(digitsOf(this.#bitsOf(x, y)));
  }

  equal(x: Bit[], y: Bit[]): Bit {
    const digits = digitsOf(x.map((bit, i) => not(this.xor(bit, y[i])))).map((digit) => this.#allOf(digit));
    return inTree(digits, (group) => this.#allOf(group));
  }

  override add(x: Bit[], y: Bit[]): Bit[] {
    const digits = digitsOf(this.#bitsOf(x, y));
    return digits.flatMap((digit, d) => {
      const { generates } = this.#inTree(digits.slice(0, d));
      return digit.map(({ propagates }, i) => {
        const below = this.#joined(digit.slice(0, i));
        return this.xor(this.xor(propagates, below.generates), this.and(below.propagates, generates));
      });
    });
  }

  override exceeds(x: Bit[], y: Bit[]): Bit {
    return this.carrying(x, y.map(not)).generates;
  }

  override any<T>(items: T[], bitOf: (item: T) => Bit): Bit {
    return not(inTree(items.map(bitOf).map(not), (group) => this.#allOf(group)));
  }

  override split(bit: Bit, by: Bit): [Bit, Bit] {
    return [this.and(bit, not(by)), this.and(bit, by)];
  }
}
