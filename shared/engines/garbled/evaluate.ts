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

function hashLabels(batch: Batch, bits: Bit[]): Promise<void> {
  const { kernels, at, bytes } = batch;
  const step = batch.nextSteps(bits.length);
  for (let k = 0; k < bits.length; k++)
    kernels.hashInput(at.plain + k * bytes, batch.register(bits[k] >> 1), bytes, step + k);
  return batch.hash(at.hashes, bits.length, step);
}

/** The operands of the AND gates from `first` on that can be hashed together, as none waits for another or for a load. */
function operandsFrom({ circuit: { gates }, stepsAtOnce, nextLoad }: Batch, first: number): Bit[] {
  const [operands, results] = [[] as Bit[], new Set<number>()];
  for (let g = first; g < nextLoad && gates[g] === AND && operands.length < stepsAtOnce; g += 4) {
    if (results.has(gates[g + 1] >> 1) || results.has(gates[g + 2] >> 1)) break;
    operands.push(gates[g + 1], gates[g + 2]);
    results.add(gates[g + 3]);
  }
  return operands;
}

async function evaluateGates(batch: Batch, folds: Folds): Promise<void> {
  const { kernels, at, bytes } = batch;
  const { gates } = batch.circuit;
  let [hashes, hashesEnd] = [0, 0];
  for (let g = 0; g < gates.length; g += 4) {
    batch.loadFor(g);
    const x = batch.register(gates[g + 1] >> 1);
    const y = batch.register(gates[g + 2] >> 1);
    const out = batch.register(gates[g + 3]);
    if (gates[g] !== AND) {
      kernels.xorRegisters(out, x, y, bytes);
      continue;
    }
    if (hashes === hashesEnd) {
      const operands = operandsFrom(batch, g);
      await hashLabels(batch, operands);
      [hashes, hashesEnd] = [at.hashes, at.hashes + operands.length * bytes];
    }
    if (folds.has(g)) kernels.evaluateFolded(out, batch.readRow(16), x, y, hashes, bytes);
    else kernels.evaluateAnd(out, batch.readRow(32), x, y, hashes, bytes);
    hashes += 2 * bytes;
  }
  batch.loadFor(gates.length);
}

async function evaluateSum(batch: Batch, { terms, when }: Sum): Promise<void> {
  const { kernels, at, bytes } = batch;
  const bits = [...terms.map(({ bit }) => bit), ...(when === undefined ? [] : [when])];
  for (let next = 0; next < bits.length; ) {
    const some = bits.slice(next, next + batch.stepsAtOnce);
    await hashLabels(batch, some);
    for (let k = 0; k < some.length; k++, next++) {
      const [x, hashes] = [batch.register(some[k] >> 1), at.hashes + k * bytes];
      if (when === undefined || next === terms.length)
        kernels.evaluateTerm(at.shares, batch.readRow(4), x, hashes, bytes);
      else kernels.evaluateBranchTerm(at.shares, batch.readRow(8), x, batch.register(when >> 1), hashes, bytes);
    }
  }
}
