// Half of an AND gate `x and y` is the row H(Y0) xor H(Y1) xor X0. Where `x` is a bit of A, or the XOR of one with
// another wire, the garbler may pick that bit's labels so that the row is zero. Then the row is folded into the label
// that it sends online in any case, and the gate's table is half as long. Every gate of an adder is of this kind.
import { remembered } from "../../base/cache.ts";
import { AND, type Circuit, XOR } from "../../model/circuits/builder.ts";
import { readersOf } from "./readers.ts";

/** For each folded gate, by its place in `gates`, the input wire of A that takes its row. */
export type Folds = ReadonlyMap<number, number>;

export const NO_FOLDS: Folds = new Map();

/** Stored tables depend on which gates this finds. */
export const foldsOf = remembered(findFolds);

/** A row may change only labels that nothing has read before its gate, and of which no other copy lives on. */
function findFolds(circuit: Circuit): Folds {
  const { arity, bits, gates } = circuit;
  const { first, last } = readersOf(circuit);
  const folds = new Map<number, number>();
  for (let wire = 0; wire < arity * bits; wire++) {
    const g = first[wire];
    const isMixed = gates[g] === XOR && last[wire] === g;
    const [gate, register] = isMixed ? [first[2 * arity * bits + g / 4], gates[g + 3]] : [g, wire];
    if (gates[gate] === AND && gates[gate + 1] >> 1 === register) folds.set(gate, wire);
  }
  return folds;
}
