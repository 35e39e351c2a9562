// GS.Garble of the paper: free-XOR and half-gates, with outputs turned into additive shares.
import { subtractInto } from "../../base/ring.ts";
import { AND, type Bit, type Sum } from "../../model/circuits/builder.ts";
import { type Batch, type ChunkInputs, eachBatch } from "./batch.ts";
import type { Folds } from "./folding.ts";

/**
 * A chunk's table. Evaluating it gives the circuit's [output word, lane] plus `rho`. The labels of A take the folded
 * rows, in place. `delta` is the offset between each wire's two labels; its lowest bit is 1.
 */
export async function garble(inputs: ChunkInputs, delta: Uint8Array, rho: Uint32Array): Promise<Uint8Array> {
  const { chunk } = inputs;
  const table = new Uint8Array(chunk.tableBytes);
  await eachBatch(inputs, table, async (batch) => {
    const { at, span } = batch;
    at.heap.set(delta, at.delta);
    await garbleGates(batch, chunk.folds);
    for (const [word, { constant, sums }] of batch.circuit.outputs.entries()) {
      const excess = batch.words(at.shares).fill(-constant);
      for (const sum of sums) await garbleSum(batch, sum);
      // A last entry swaps the excess for `rho`, which comes from a seed: so the garbler stores no share.
      const entries = batch.words(at.row);
      entries.set(rho.subarray(word * chunk.lanes + span.from, word * chunk.lanes + span.to));
      subtractInto(entries, excess);
      batch.writeRow(4);
    }
  });
  return table;
}

/** An inverted bit has its wire's labels the other way round. */
const flipOf = ({ at }: Batch, bit: Bit): number => (bit & 1 ? at.delta : at.zero);

/** Hashes both labels of each bit, the first under the tweak `step`. */
function hashBothLabels(batch: Batch, out: number, step: number, ...bits: Bit[]): Promise<void> {
  const { kernels, at, bytes } = batch;
  for (const [k, bit] of bits.entries()) {
    const plain = at.plain + 2 * k * bytes;
    kernels.hashInputPair(plain, batch.register(bit >> 1), flipOf(batch, bit), at.delta, bytes, step + k);
  }
  return batch.hash(out, 2 * bits.length, step);
}

/** The labels of `x` follow from the hashes of `y`, so they are hashed last. `labels` are those of the wire of A. */
async function fold(batch: Batch, x: Bit, y: Bit, labels: Uint8Array): Promise<void> {
  const { kernels, bytes } = batch;
  const { heap, row, hashes } = batch.at;
  const step = batch.nextSteps(2);
  await hashBothLabels(batch, hashes + 2 * bytes, step + 1, y);
  heap.set(labels, row);
  kernels.foldRow(row, batch.register(x >> 1), flipOf(batch, x), hashes + 2 * bytes, bytes);
  labels.set(heap.subarray(row, row + bytes));
  await hashBothLabels(batch, hashes, step, x);
}

async function garbleGates(batch: Batch, folds: Folds): Promise<void> {
  const { kernels, bytes } = batch;
  const { gates } = batch.circuit;
  const { delta, row, hashes } = batch.at;
  const operand = (bit: Bit): number[] => [batch.register(bit >> 1), flipOf(batch, bit)];
  for (let g = 0; g < gates.length; g += 4) {
    batch.loadFor(g);
    const [x, y, out] = [gates[g + 1], gates[g + 2], batch.register(gates[g + 3])];
    if (gates[g] !== AND) {
      kernels.xorRegisters(out, batch.register(x >> 1), batch.register(y >> 1), bytes);
      continue;
    }
    const wire = folds.get(g);
    if (wire === undefined) await hashBothLabels(batch, hashes, batch.nextSteps(2), x, y);
    else await fold(batch, x, y, batch.labelsOf(wire));
    const perLane = wire === undefined ? 32 : 16;
    kernels.garbleAnd(out, row, perLane, ...operand(x), ...operand(y), delta, hashes, bytes);
    batch.writeRow(perLane);
  }
  batch.loadFor(gates.length);
}

async function garbleSum(batch: Batch, { terms, when }: Sum): Promise<void> {
  const { kernels, bytes } = batch;
  const { shares, branches, row, hashes } = batch.at;
  const wire = (bit: Bit): number[] => [batch.register(bit >> 1), bit & 1];
  batch.words(branches, 2).fill(0);
  for (const { bit, weight } of terms) {
    await hashBothLabels(batch, hashes, batch.nextSteps(1), bit);
    if (when === undefined) kernels.garbleTerm(shares, row, ...wire(bit), weight, hashes, bytes);
    else kernels.garbleBranchTerm(branches, row, ...wire(bit), weight, ...wire(when), hashes, bytes);
    batch.writeRow(when === undefined ? 4 : 8);
  }
  if (when === undefined) return;
  await hashBothLabels(batch, hashes, batch.nextSteps(1), when);
  kernels.garbleChoice(shares, row, branches, ...wire(when), hashes, bytes);
  batch.writeRow(4);
}
