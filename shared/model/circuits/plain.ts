import { AND, type Circuit } from "./builder.ts";

/** Runs a circuit in the clear, 32 lanes at a time. Shares are [operand, lane]; the result is [output word, lane]. */
export function runPlain(circuit: Circuit, a: Uint32Array, b?: Uint32Array): Uint32Array {
  const { arity, bits, gates, outputs } = circuit;
  const lanes = a.length / arity;
  const result = new Uint32Array(outputs.length * lanes);
  const registers = new Int32Array(circuit.registers);
  const planes = new Int32Array(32);
  const rest = new Int32Array(32);
  const words = outputs.map(({ sums }) =>
    Int32Array.from(sums.flatMap(({ terms, when }) => terms.flatMap(({ bit, weight }) => [bit, when ?? bit, weight]))),
  );

  for (let first = 0; first < lanes; first += 32) {
    const width = Math.min(32, lanes - first);
    for (let k = 0; k < arity; k++) {
      loadPlanes(planes, a, k * lanes + first, width);
      for (let i = 0; i < bits; i++) registers[k * bits + i] = planes[i];
      if (b) loadPlanes(planes, b, k * lanes + first, width);
      for (let i = 0; i < bits; i++) registers[(arity + k) * bits + i] = b ? planes[i] : 0;
    }
    runGates(gates, registers);
    for (let word = 0; word < words.length; word++) {
      addTerms(words[word], registers, planes, rest);
      const { constant } = outputs[word];
      for (let lane = 0; lane < width; lane++)
        result[word * lanes + first + lane] = constant + planes[lane] + rest[lane];
    }
  }
  return result;
}

/** Fills `planes` with one word for each bit, which holds that bit of `width` lanes. */
function loadPlanes(planes: Int32Array, share: Uint32Array, first: number, width: number): void {
  for (let lane = 0; lane < 32; lane++) planes[lane] = lane < width ? share[first + lane] : 0;
  transpose(planes);
}

const read = (registers: Int32Array, bit: number): number => registers[bit >> 1] ^ ((bit << 31) >> 31);

function runGates(gates: Int32Array, registers: Int32Array): void {
  for (let g = 0; g < gates.length; g += 4) {
    const x = read(registers, gates[g + 1]);
    const y = read(registers, gates[g + 2]);
    registers[gates[g + 3]] = gates[g] === AND ? x & y : x ^ y;
  }
}

/** Each lane's sum of the `[bit, when, weight]` terms, in two parts: powers of two, added in all lanes at once, and the rest. */
function addTerms(terms: Int32Array, registers: Int32Array, powers: Int32Array, rest: Int32Array): void {
  for (let i = 0; i < 32; i++) powers[i] = rest[i] = 0;
  for (let t = 0; t < terms.length; t += 3) {
    let set = read(registers, terms[t]) & read(registers, terms[t + 1]);
    const weight = terms[t + 2];
    if (weight & (weight - 1)) for (; set; set &= set - 1) rest[31 - Math.clz32(set & -set)] += weight;
    for (let i = 31 - Math.clz32(weight); set && i < 32; i++) {
      powers[i] ^= set;
      set &= ~powers[i];
    }
  }
  transpose(powers);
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
