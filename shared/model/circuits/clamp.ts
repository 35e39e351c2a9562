// The circuit that makes any word a legal input.
import { range } from "../../base/counting.ts";
import { type Bit, Builder, type Circuit, FALSE, not, type Sum, TRUE } from "./builder.ts";
import { binary, greater, operands, signOf, squeeze } from "./gadgets.ts";

interface Clamp {
  /** Both bounds lie within `-2^width <= bound < 2^width`. */
  width: number;
  bounds?: [low: number, high: number];
}

/** A signed 32-bit `x`, cut to `low..high`. Without `bounds` they are its second and third operands. */
export function clamp({ width, bounds }: Clamp, Gadgets = Builder): Circuit {
  const c = new Gadgets(bounds ? 1 : 3, 32);
  const [whole, ...given] = operands(c);
  const x = squeeze(c, whole, width);
  const constant = (value: number): Bit[] => range(0, 32).map((i) => ((value >> i) & 1 ? TRUE : FALSE));
  const [low, high] = (bounds?.map(constant) ?? given).map((bits) => bits.slice(0, x.length));
  const [below, above] = [greater(c, low, x), greater(c, x, high)];
  const only = (when: Bit, value: Bit[]): Sum => {
    const kept = value.slice(0, width + 1);
    return { when, terms: [...binary(kept.slice(0, -1)), { bit: signOf(kept), weight: -(2 ** width) }] };
  };
  return c.finish([[only(below, low), only(above, high), only(not(c.xor(below, above)), x)]]);
}
