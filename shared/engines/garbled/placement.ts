// A circuit starts with all its inputs in registers, which is more than the processor's cache holds. Here each input is
// loaded when it is first read, into a register that has just been freed. That changes no gate, and no table.
import type { Bit, Circuit } from "../../model/circuits/builder.ts";
import { readersOf } from "./readers.ts";

export interface Placement extends Pick<Circuit, "gates" | "registers" | "outputs"> {
  /** Three numbers a load: before which gate, of which input wire, and into which register. */
  loads: Int32Array;
}

const known = new WeakMap<Circuit, Placement>();

export function placementOf(circuit: Circuit): Placement {
  const placement = known.get(circuit) ?? place(circuit);
  known.set(circuit, placement);
  return placement;
}

function place(circuit: Circuit): Placement {
  const { ofInput, ofGate } = readersOf(circuit);
  const gates = circuit.gates.slice();
  const [loads, free]: number[][] = [[], []];
  const held = new Map<number, { register: number; lastRead?: number }>();
  let registers = 0;

  function hold(old: number, readers: number[] = []): number {
    const register = free.pop() ?? registers++;
    held.set(old, { register, lastRead: readers.at(-1) });
    return register;
  }
  function placed(bit: Bit, g: number): Bit {
    const register = held.get(bit >> 1)?.register ?? hold(bit >> 1, ofInput[bit >> 1]);
    if (ofInput[bit >> 1].splice(0).length > 0) loads.push(g, bit >> 1, register);
    return 2 * register + (bit & 1);
  }

  for (let g = 0; g < gates.length; g += 4) {
    const [x, y, out] = gates.slice(g + 1, g + 4);
    gates.set([placed(x, g), placed(y, g)], g + 1);
    for (const bit of [x, y]) if (held.get(bit >> 1)?.lastRead === g) free.push(held.get(bit >> 1)?.register as number);
    gates[g + 3] = hold(out, ofGate.get(g));
  }
  const outputs = circuit.outputs.map(({ constant, sums }) => ({
    constant,
    sums: sums.map(({ terms, when }) => ({
      terms: terms.map(({ bit, weight }) => ({ bit: placed(bit, gates.length), weight })),
      when: when === undefined ? undefined : placed(when, gates.length),
    })),
  }));
  return { gates, registers, outputs, loads: Int32Array.from(loads) };
}
