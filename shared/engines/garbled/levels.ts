// A call to AES has a cost of its own, which tells where a chunk has few lanes, as in a max pool. With a circuit's gates
// in the order of their depth, AND gates that do not depend on each other lie side by side, and can share a call.
import { remembered } from "../../base/cache.ts";
import { range } from "../../base/counting.ts";
import { AND, type Bit, type Circuit } from "../../model/circuits/builder.ts";

/** The same gates, with a register for each. Stored tables depend on their order. */
export const inLevels = remembered((circuit: Circuit): Circuit => {
  const inputs = 2 * circuit.arity * circuit.bits;
  const count = circuit.gates.length / 4;
  const gates = circuit.gates.slice();
  const wireIn = range(0, circuit.registers);
  const renamed = (bit: Bit): Bit => 2 * wireIn[bit >> 1] + (bit & 1);
  const [levels, lastHashed] = [new Int32Array(inputs + count), new Int32Array(inputs + count)];
  for (let g = 0, wire = inputs; g < gates.length; g += 4, wire++) {
    const [x, y] = [renamed(gates[g + 1]), renamed(gates[g + 2])];
    wireIn[gates[g + 3]] = wire;
    gates.set([x, y, wire], g + 1);
    const read = [x >> 1, y >> 1];
    // An XOR stays behind each AND that read its wires before it, so that those can still be folded.
    const after = Math.max(...read.map((from) => Math.max(levels[from], gates[g] === AND ? 0 : lastHashed[from])));
    levels[wire] = gates[g] === AND ? after + 1 : after;
    if (gates[g] === AND) for (const from of read) lastHashed[from] = Math.max(lastHashed[from], levels[wire]);
  }
  const rank = (k: number): number => 2 * levels[inputs + k] + (gates[4 * k] === AND ? 0 : 1);
  const order = range(0, count).sort((j, k) => rank(j) - rank(k));
  return {
    ...circuit,
    gates: gates.map((_, i) => gates[4 * order[i >> 2] + (i & 3)]),
    registers: inputs + count,
    outputs: withBits(circuit.outputs, renamed),
  };
});

/** Outputs with each of their bits replaced. */
export const withBits = (outputs: Circuit["outputs"], replaced: (bit: Bit) => Bit): Circuit["outputs"] =>
  outputs.map(({ constant, sums }) => ({
    constant,
    sums: sums.map(({ terms, when }) => ({
      terms: terms.map(({ bit, weight }) => ({ bit: replaced(bit), weight })),
      when: when === undefined ? undefined : replaced(when),
    })),
  }));
