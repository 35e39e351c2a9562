// Slow, readable twins of the fast kernels. Labels are BigInts here, and AES is @noble/ciphers.
import { ecb } from "@noble/ciphers/aes.js";
import { derive } from "../../../../shared/base/random.ts";
import { AND } from "../../../../shared/model/circuits/builder.ts";

export const toBig = (bytes) => BigInt(`0x${Buffer.from(bytes).reverse().toString("hex")}`);
export const toBytes = (big, length = 16) => Buffer.from(big.toString(16).padStart(2 * length, "0"), "hex").reverse();

/** One lane of a chunk: its input labels, and a hash whose every call takes the next tweak. */
function openLane({ chunk, a, b, hashSeed }, batch, lane) {
  const side = chunk.circuit.arity * chunk.circuit.bits;
  const labelsOf = (bytes) =>
    Array.from({ length: side }, (_, wire) => {
      const at = 16 * (batch.from * side + wire * (batch.to - batch.from) + lane);
      return toBig(bytes.subarray(at, at + 16));
    });
  let step = 0n;
  const hash = (...labels) => {
    const turn = Math.floor(Number(step) / chunk.stepsPerKey);
    const aes = () =>
      ecb(derive(hashSeed, chunk.stage, chunk.index, batch.from, ...(turn ? [turn] : [])), { disablePadding: true });
    const tweak = (step++ << 32n) | BigInt(lane);
    return labels.map((label) => {
      const [high, low] = [label >> 64n, BigInt.asUintN(64, label)];
      const input = (((high ^ low) << 64n) | high) ^ tweak;
      return toBig(aes()[chunk.format === "first" ? "encrypt" : "decrypt"](Uint8Array.from(toBytes(input)))) ^ input;
    });
  };
  return { labels: [...labelsOf(a), ...labelsOf(b)], hash };
}

const word = (big, index = 0n) => BigInt.asUintN(32, big >> (32n * index));
const entry = (big) => toBytes(word(big), 4);

/** Garbles every gate in full. A folded gate's second row must then turn out to be zero. */
function garbleLane({ circuit, folds }, { labels, hash }, delta, rho) {
  const rows = [];
  const ofFalse = (bit) => labels[bit >> 1] ^ (bit & 1 ? delta : 0n);
  for (let g = 0; g < circuit.gates.length; g += 4) {
    const [op, x, y, out] = circuit.gates.subarray(g, g + 4);
    const [x0, y0] = [ofFalse(x), ofFalse(y)];
    if (op !== AND) {
      labels[out] = x0 ^ y0;
      continue;
    }
    const [hx0, hx1] = hash(x0, x0 ^ delta);
    const [hy0, hy1] = hash(y0, y0 ^ delta);
    const garblerRow = hx0 ^ hx1 ^ ((y0 & 1n) * delta);
    const evaluatorRow = hy0 ^ hy1 ^ x0;
    if (folds.has(g) && evaluatorRow !== 0n) throw new Error("a folded row is not zero");
    rows.push(toBytes(garblerRow | (evaluatorRow << 128n), folds.has(g) ? 16 : 32));
    labels[out] = hx0 ^ ((x0 & 1n) * garblerRow) ^ hy0 ^ ((y0 & 1n) * (evaluatorRow ^ x0));
  }
  /** The meaning of the label with colour 0, and the hashes of colours 0 and 1. */
  const byColour = (bit) => {
    const v0 = ofFalse(bit) & 1n;
    const first = ofFalse(bit) ^ (v0 * delta);
    return [v0, ...hash(first, first ^ delta)];
  };
  for (const [index, { constant, sums }] of circuit.outputs.entries()) {
    let total = -BigInt(constant);
    for (const { terms, when } of sums) {
      const factors = when === undefined ? [1n] : [ofFalse(when) & 1n, 1n - (ofFalse(when) & 1n)];
      const excess = factors.map(() => 0n);
      for (const term of terms) {
        const [v0, h0, h1] = byColour(term.bit);
        const entries = factors.map((factor, branch) => {
          const weight = factor * BigInt(term.weight);
          const own = word(h0, BigInt(branch)) - v0 * weight;
          excess[branch] += own;
          return entry((1n - v0) * weight + own - word(h1, BigInt(branch)));
        });
        rows.push(Buffer.concat(entries));
      }
      if (when !== undefined) {
        const [, h0, h1] = byColour(when);
        excess[0] += word(h0);
        rows.push(entry(excess[0] - excess[1] - word(h1)));
      }
      total += excess[0];
    }
    rows.push(entry(BigInt(rho[index]) - total));
  }
  return rows;
}

export function slowGarble(inputs, delta, rho) {
  const { circuit, batches, lanes } = inputs.chunk;
  const parts = batches.flatMap((batch) => {
    const tables = Array.from({ length: batch.to - batch.from }, (_, lane) => {
      const laneRho = circuit.outputs.map((_, index) => rho[index * lanes + batch.from + lane]);
      return garbleLane(inputs.chunk, openLane(inputs, batch, lane), toBig(delta), laneRho);
    });
    return tables[0].flatMap((_, row) => tables.map((rows) => rows[row]));
  });
  return new Uint8Array(Buffer.concat(parts));
}

/** `nextRow(size)` gives this lane's part of the next row of the table. */
function evaluateLane({ circuit, folds }, { labels, hash }, nextRow) {
  for (let g = 0; g < circuit.gates.length; g += 4) {
    const [op, left, right, out] = circuit.gates.subarray(g, g + 4);
    const [x, y] = [labels[left >> 1], labels[right >> 1]];
    if (op === AND) {
      const row = nextRow(folds.has(g) ? 16 : 32);
      const [garblerRow, evaluatorRow] = [BigInt.asUintN(128, row), row >> 128n];
      labels[out] = hash(x)[0] ^ ((x & 1n) * garblerRow) ^ hash(y)[0] ^ ((y & 1n) * (evaluatorRow ^ x));
    } else labels[out] = x ^ y;
  }
  const share = (bit, size, branch) => {
    const label = labels[bit >> 1];
    return word(hash(label)[0], branch) + (label & 1n) * word(nextRow(size), branch);
  };
  return circuit.outputs.map(({ sums }) => {
    let total = 0n;
    for (const { terms, when } of sums) {
      for (const { bit } of terms)
        total += when === undefined ? share(bit, 4, 0n) : share(bit, 8, labels[when >> 1] & 1n);
      if (when !== undefined) total += share(when, 4, 0n);
    }
    return Number(word(total + nextRow(4)));
  });
}

export function slowEvaluate(inputs, table) {
  const { circuit, batches, lanes } = inputs.chunk;
  const result = new Uint32Array(circuit.outputs.length * lanes);
  for (const batch of batches) {
    for (let lane = 0; lane < batch.to - batch.from; lane++) {
      let start = (table.length / lanes) * batch.from;
      const nextRow = (size) => {
        const at = start + size * lane;
        start += size * (batch.to - batch.from);
        return toBig(table.subarray(at, at + size));
      };
      const words = evaluateLane(inputs.chunk, openLane(inputs, batch, lane), nextRow);
      for (const [index, value] of words.entries()) result[index * lanes + batch.from + lane] = value;
    }
  }
  return result;
}
