import type { Circuit } from "../../model/circuits/builder.ts";

/**
 * For each wire, the first and the last gate that reads it, by their places in `gates`, or -1. Outputs read at
 * `gates.length`. The inputs are numbered as their registers are, and the gates' results follow in order.
 */
export function readersOf({ arity, bits, registers, gates, outputs }: Circuit): Record<"first" | "last", Int32Array> {
  const inputs = 2 * arity * bits;
  const [first, last] = [0, 1].map(() => new Int32Array(inputs + gates.length / 4).fill(-1));
  const wireIn = new Int32Array(registers).map((_, register) => register);
  function read(bit: number, g: number): void {
    const wire = wireIn[bit >> 1];
    if (first[wire] < 0) first[wire] = g;
    last[wire] = g;
  }
  for (let g = 0; g < gates.length; g += 4) {
    read(gates[g + 1], g);
    read(gates[g + 2], g);
    wireIn[gates[g + 3]] = inputs + g / 4;
  }
  for (const { terms, when } of outputs.flatMap((word) => word.sums)) {
    for (const { bit } of terms) read(bit, gates.length);
    if (when !== undefined) read(when, gates.length);
  }
  return { first, last };
}
