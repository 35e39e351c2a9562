// Half of an AND gate `x and y` is the row H(Y0) xor H(Y1) xor X0. Where `x` is a bit of A, or the XOR of one with
// another wire, the garbler may pick that bit's labels so that the row is zero. Then the row is folded into the label
// that it sends online in any case, and the gate's table is half as long. Every gate of an adder is of this kind.
import { AND, type Circuit, XOR } from "../../model/circuits/builder.ts";
import { readersOf } from "./readers.ts";

/** For each folded gate, by its place in `gates`, the input wire of A that takes its row. */
export type Folds = ReadonlyMap<number, number>;

export const NO_FOLDS: Folds = new Map();

const known = new WeakMap<Circuit, Folds>();

/** Stored tables depend on which gates this finds. */
export function foldsOf(circuit: Circuit): Folds {
  const folds = known.get(circuit) ?? findFolds(circuit);
  known.set(circuit, folds);
  return folds;
}

/** A row may change only labels that nothing has read before its gate, and of which no other copy lives on. */
function findFolds(circuit: Circuit): Folds {
  const { arity, bits, gates } = circuit;
  const { ofInput, ofGate } = readersOf(circuit);
  const folds = new Map<number, number>();
  for (const [wire, [first, ...others]] of ofInput.slice(0, arity * bits).entries()) {
    const isMixed = gates[first] === XOR && others.length === 0;
    const [gate, register] = isMixed ? [ofGate.get(first)?.[0] ?? gates.length, gates[first + 3]] : [first, wire];
    if (gates[gate] === AND && gates[gate + 1] >> 1 === register) folds.set(gate, wire);
  }
  return folds;
}
