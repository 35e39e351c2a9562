import { AND, type Bit, type Circuit } from "./builder.ts";

/** Runs a circuit in the clear, 32 lanes at a time. Shares are [operand, lane]; the result is [output word, lane]. */
export function runPlain(circuit: Circuit, a: Uint32Array, b?: Uint32Array): Uint32Array {
  const { arity, bits, gates, outputs } = circuit;
  const lanes = a.length / arity;
  const result = new Uint32Array(outputs.length * lanes);
  const registers = new Int32Array(circuit.registers);
  const square = new Int32Array(32);
  const value = (bit: Bit): number => registers[bit >> 1] ^ -(bit & 1);

  for (let first = 0; first < lanes; first += 32) {
    const width = Math.min(32, lanes - first);
    registers.fill(0);
    for (const [side, share] of (b ? [a, b] : [a]).entries()) {
      for (let k = 0; k < arity; k++) {
        for (let lane = 0; lane < 32; lane++) square[lane] = lane < width ? share[k * lanes + first + lane] : 0;
        transpose(square);
        for (let i = 0; i < bits; i++) registers[(side * arity + k) * bits + i] = square[i];
      }
    }
    for (let g = 0; g < gates.length; g += 4) {
      const x = value(gates[g + 1]);
      const y = value(gates[g + 2]);
      registers[gates[g + 3]] = gates[g] === AND ? x & y : x ^ y;
    }
    for (const [word, { constant, sums }] of outputs.entries()) {
      const at = word * lanes + first;
      result.fill(constant, at, at + width);
      for (const { terms, when } of sums) {
        for (const { bit, weight } of terms) {
          const set = value(bit) & (when === undefined ? -1 : value(when));
          for (let lane = 0; lane < width; lane++) result[at + lane] += weight & -((set >>> lane) & 1);
        }
      }
    }
  }
  return result;
}

/** Transposes a 32x32 bit matrix by swapping ever smaller blocks. */
function transpose(rows: Int32Array): void {
  for (let half = 16, mask = 0xffff; half > 0; half >>= 1, mask ^= mask << half) {
    for (let row = 0; row < 32; row = (row + half + 1) & ~half) {
      const swap = ((rows[row] >>> half) ^ rows[row + half]) & mask;
      rows[row] ^= swap << half;
      rows[row + half] ^= swap;
    }
  }
}
