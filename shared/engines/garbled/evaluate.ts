// GS.Eval of the paper. It follows garble.ts step for step, with one label of each wire.
import { addInto } from "../../base/ring.ts";
import { AND, type Bit, type Sum } from "../../model/circuits/builder.ts";
import { type Batch, type ChunkInputs, eachBatch } from "./batch.ts";
import type { Folds } from "./folding.ts";

/** The circuit's [output word, lane] plus the garbler's `rho`. */
export async function evaluate(inputs: ChunkInputs, table: Uint8Array): Promise<Uint32Array> {
  const { chunk } = inputs;
  const result = new Uint32Array(chunk.circuit.outputs.length * chunk.lanes);
  await eachBatch(inputs, table, async (batch) => {
    await evaluateGates(batch, chunk.folds);
    for (const [word, { sums }] of batch.circuit.outputs.entries()) {
      const shares = batch.words(batch.at.shares).fill(0);
      for (const sum of sums) await evaluateSum(batch, sum);
      result.set(addInto(shares, batch.words(batch.readRow(4))), word * chunk.lanes + batch.span.from);
    }
  });
  return result;
}

function hashLabels(batch: Batch, ...bits: Bit[]): Promise<void> {
  const { kernels, at, bytes } = batch;
  const step = batch.nextSteps(bits.length);
  for (const [k, bit] of bits.entries())
    kernels.hashInput(at.plain + k * bytes, batch.register(bit >> 1), bytes, step + k);
  return batch.hash(at.hashes, bits.length, step);
}

async function evaluateGates(batch: Batch, folds: Folds): Promise<void> {
  const { kernels, at, bytes } = batch;
  const { gates } = batch.circuit;
  for (let g = 0; g < gates.length; g += 4) {
    batch.loadFor(g);
    const x = batch.register(gates[g + 1] >> 1);
    const y = batch.register(gates[g + 2] >> 1);
    const out = batch.register(gates[g + 3]);
    if (gates[g] === AND) {
      await hashLabels(batch, gates[g + 1], gates[g + 2]);
      if (folds.has(g)) kernels.evaluateFolded(out, batch.readRow(16), x, y, at.hashes, bytes);
      else kernels.evaluateAnd(out, batch.readRow(32), x, y, at.hashes, bytes);
    } else kernels.xorRegisters(out, x, y, bytes);
  }
  batch.loadFor(gates.length);
}

async function evaluateSum(batch: Batch, { terms, when }: Sum): Promise<void> {
  const { kernels, bytes } = batch;
  const { shares, hashes } = batch.at;
  const addTerm = async (bit: Bit): Promise<void> => {
    await hashLabels(batch, bit);
    kernels.evaluateTerm(shares, batch.readRow(4), batch.register(bit >> 1), hashes, bytes);
  };
  if (when === undefined) {
    for (const { bit } of terms) await addTerm(bit);
    return;
  }
  const condition = batch.register(when >> 1);
  for (const { bit } of terms) {
    await hashLabels(batch, bit);
    kernels.evaluateBranchTerm(shares, batch.readRow(8), batch.register(bit >> 1), condition, hashes, bytes);
  }
  await addTerm(when);
}
