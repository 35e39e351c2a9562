// GS.Eval of the paper. It follows garble.ts step for step, with one label of each wire.
import { addInto } from "../../base/ring.ts";
import { kernels } from "../../kernels/wasm.ts";
import { AND, type Bit, type Sum } from "../../model/circuits/builder.ts";
import { Batch, type BlockCipher, type ChunkInputs, nativeAes } from "./batch.ts";

/** The circuit's [output word, lane] plus the garbler's `rho`. */
export function evaluate(inputs: ChunkInputs, table: Uint8Array, aes: BlockCipher = nativeAes): Uint32Array {
  const { chunk } = inputs;
  const { outputs } = chunk.circuit;
  const result = new Uint32Array(outputs.length * chunk.lanes);
  for (const span of chunk.batches) {
    const batch = new Batch(inputs, span, aes);
    const { at, tableSpan } = batch;
    at.heap.set(table.subarray(tableSpan.from, tableSpan.to), at.table);
    evaluateGates(batch);
    for (const [word, { sums }] of outputs.entries()) {
      const shares = batch.words(at.shares).fill(0);
      for (const sum of sums) evaluateSum(batch, sum);
      result.set(addInto(shares, batch.words(batch.nextRow(4))), word * chunk.lanes + span.from);
    }
  }
  return result;
}

function hashLabels(batch: Batch, ...bits: Bit[]): void {
  const { at, bytes } = batch;
  for (const [k, bit] of bits.entries()) {
    kernels.hashInput(at.plain + k * bytes, batch.register(bit >> 1), bytes, batch.nextStep());
  }
  batch.encrypt(bits.length);
}

function evaluateGates(batch: Batch): void {
  const { gates } = batch.circuit;
  const { plain, cipher } = batch.at;
  for (let g = 0; g < gates.length; g += 4) {
    const x = batch.register(gates[g + 1] >> 1);
    const y = batch.register(gates[g + 2] >> 1);
    const out = batch.register(gates[g + 3]);
    if (gates[g] === AND) {
      hashLabels(batch, gates[g + 1], gates[g + 2]);
      if (batch.folds.has(g)) kernels.evaluateFolded(out, batch.nextRow(16), x, y, plain, cipher, batch.bytes);
      else kernels.evaluateAnd(out, batch.nextRow(32), x, y, plain, cipher, batch.bytes);
    } else kernels.xorRegisters(out, x, y, batch.bytes);
  }
}

function evaluateSum(batch: Batch, { terms, when }: Sum): void {
  const { shares, plain, cipher } = batch.at;
  const addTerm = (bit: Bit): void => {
    hashLabels(batch, bit);
    kernels.evaluateTerm(shares, batch.nextRow(4), batch.register(bit >> 1), plain, cipher, batch.bytes);
  };
  if (when === undefined) {
    for (const { bit } of terms) addTerm(bit);
    return;
  }
  const condition = batch.register(when >> 1);
  for (const { bit } of terms) {
    hashLabels(batch, bit);
    const x = batch.register(bit >> 1);
    kernels.evaluateBranchTerm(shares, batch.nextRow(8), x, condition, plain, cipher, batch.bytes);
  }
  addTerm(when);
}
