// A circuit starts with all its inputs in registers, which is more than the processor's cache holds. Here each input is
// loaded when it is first read, into a register that has just been freed. That changes no gate, and no table.
import { remembered } from "../../base/cache.ts";
import type { Bit, Circuit } from "../../model/circuits/builder.ts";
import { withBits } from "./levels.ts";
import { readersOf } from "./readers.ts";

export interface Placement extends Pick<Circuit, "gates" | "registers" | "outputs"> {
  /** Three numbers a load: before which gate, of which input wire, and into which register. */
  loads: Int32Array;
}

export const placementOf = remembered(place);

function place(circuit: Circuit): Placement {
  const { last } = readersOf(circuit);
  const inputs = 2 * circuit.arity * circuit.bits;
  const gates = circuit.gates.slice();
  const [loads, free]: number[][] = [[], []];
  /** By the circuit's own registers: where each one's wire is now, or -1, and which gate is the last to read it. */
  const [places, lastRead] = [0, 1].map(() => new Int32Array(circuit.registers).fill(-1));
  let registers = 0;

  function hold(register: number, wire: number): number {
    places[register] = free.pop() ?? registers++;
    lastRead[register] = last[wire];
    return places[register];
  }
  function placed(bit: Bit, g: number): Bit {
    if (places[bit >> 1] < 0) loads.push(g, bit >> 1, hold(bit >> 1, bit >> 1));
    return 2 * places[bit >> 1] + (bit & 1);
  }

  for (let g = 0; g < gates.length; g += 4) {
    const [x, y] = [gates[g + 1], gates[g + 2]];
    gates[g + 1] = placed(x, g);
    gates[g + 2] = placed(y, g);
    for (const bit of [x, y]) if (lastRead[bit >> 1] === g) free.push(places[bit >> 1]);
    gates[g + 3] = hold(gates[g + 3], inputs + g / 4);
  }
  const outputs = withBits(circuit.outputs, (bit) => placed(bit, gates.length));
  return { gates, registers, outputs, loads: Int32Array.from(loads) };
}
