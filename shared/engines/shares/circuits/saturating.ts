// `relu`, `rescale` and `halves` of one operand, without adding its shares bit by bit. With `carryIn` and `carryOut`
// the carries into and out of the bits that are kept, those bits are worth
//   A's + B's + carryIn - 2^kept carryOut
// and the bits above them only have to be all 0, or all 1.
import { type Bit, type Circuit, FALSE, not, type Sum, TRUE } from "../../../model/circuits/builder.ts";
import { binary, signOf } from "../../../model/circuits/gadgets.ts";
import type { Saturating } from "../../../model/circuits/saturating.ts";
import { ShallowBuilder } from "./shallow-builder.ts";

/** A fact about the top bits, for each value of the carry into them. */
type ByCarry = [without: Bit, withCarry: Bit];

export function shallowSaturating({ kind, bits, shift, width }: Omit<Saturating, "taps">): Circuit {
  const c = new ShallowBuilder(1, bits);
  const [[a], [b]] = [c.a, c.b];
  const kept = Math.min(width, bits - shift - 1);
  const top = shift + kept;
  const carrying = (from: number, to: number) => c.carrying(a.slice(from, to), b.slice(from, to));
  const [carryIn, middle, upper] = [carrying(0, shift).generates, carrying(shift, top), carrying(top, bits - 1)];

  // These multiply `carryOut` out, so that each takes one exchange after the carries of the three parts.
  const passedOn = c.and(middle.propagates, carryIn);
  const andCarryOut = (bit: Bit): Bit => c.xor(c.and(bit, middle.generates), c.and(bit, passedOn));
  const holds = ([without, withCarry]: ByCarry): Bit => c.xor(without, andCarryOut(c.xor(without, withCarry)));
  function holdsWithCarryIn([without, withCarry]: ByCarry): Bit {
    const differs = c.xor(without, withCarry);
    const generated = c.and(differs, c.and(middle.generates, carryIn));
    return c.xor(c.and(without, carryIn), c.xor(generated, c.and(differs, passedOn)));
  }

  /** Whether the top bits of the shares add up to -1 plus or minus 1. The garbler works out what B's would have to be. */
  function topsAddTo(sum: 0 | -2): Bit {
    let carry: Bit = TRUE;
    const complement = a.slice(top).map((bit) => {
      const digit = c.xor(not(bit), carry);
      carry = c.and(carry, sum === 0 ? not(bit) : bit);
      return digit;
    });
    return c.equal(complement, b.slice(top));
  }
  const signsDiffer = c.xor(signOf(a), signOf(b));
  const allOnes = c.and(upper.propagates, signsDiffer);
  const positiveFit: ByCarry = [topsAddTo(0), allOnes];
  const negativeFit: ByCarry = [allOnes, topsAddTo(-2)];
  const negative = c.xor(c.xor(signsDiffer, upper.generates), andCarryOut(upper.propagates));

  const flag = (bit: Bit, weight: number): Sum => ({ terms: [{ bit, weight }] });
  const lowBits = (fits: ByCarry, factor = 1): Sum[] => [
    { when: holds(fits), terms: [a, b].flatMap((share) => binary(share.slice(shift, top), factor)) },
    flag(holdsWithCarryIn(fits), factor),
    flag(andCarryOut(fits[1]), -factor * 2 ** kept),
  ];
  const ceiling = flag(top < bits - 1 ? c.xor(not(negative), holds(positiveFit)) : FALSE, 2 ** kept - 1);

  if (kind === "rescale") {
    const fits: ByCarry = [c.xor(positiveFit[0], negativeFit[0]), c.xor(positiveFit[1], negativeFit[1])];
    return c.finish([[...lowBits(fits), ceiling, flag(negative, -(2 ** kept))]]);
  }
  const positivePart = [...lowBits(positiveFit), ceiling];
  if (kind === "relu") return c.finish([positivePart]);
  return c.finish([positivePart, [...lowBits(negativeFit, -1), flag(negative, 2 ** kept)]]);
}
