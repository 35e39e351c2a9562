// GS.Garble of the paper: free-XOR and half-gates, with outputs turned into additive shares.
import { subtractInto } from "../../base/ring.ts";
import { kernels } from "../../kernels/wasm.ts";
import { AND, type Bit, type Sum } from "../../model/circuits/builder.ts";
import { Batch, type BlockCipher, type ChunkInputs, nativeAes } from "./batch.ts";

/**
 * A chunk's table. Evaluating it gives the circuit's [output word, lane] plus `rho`.
 * `delta` is the offset between each wire's two labels; its lowest bit is 1. The labels of A take the folded rows,
 * in place.
 */
export function garble(
  inputs: ChunkInputs,
  delta: Uint8Array,
  rho: Uint32Array,
  aes: BlockCipher = nativeAes,
): Uint8Array {
  const { chunk } = inputs;
  const table = new Uint8Array(chunk.tableBytes);
  for (const span of chunk.batches) {
    const batch = new Batch(inputs, span, aes);
    const { at, tableSpan } = batch;
    at.heap.set(delta, at.delta);
    at.heap.fill(0, at.zero, at.zero + delta.length);
    garbleGates(batch, inputs.a.subarray((span.from * inputs.a.length) / chunk.lanes));
    for (const [word, { constant, sums }] of chunk.circuit.outputs.entries()) {
      const excess = batch.words(at.shares).fill(-constant);
      for (const sum of sums) garbleSum(batch, sum);
      // A last entry swaps the excess for `rho`, which comes from a seed: so the garbler stores nothing per lane.
      const entries = batch.words(batch.nextRow(4));
      entries.set(rho.subarray(word * chunk.lanes + span.from, word * chunk.lanes + span.to));
      subtractInto(entries, excess);
    }
    table.set(at.heap.subarray(at.table, at.table + tableSpan.to - tableSpan.from), tableSpan.from);
  }
  return table;
}

/** An inverted bit has its wire's labels the other way round. */
const flipOf = ({ at }: Batch, bit: Bit): number => (bit & 1 ? at.delta : at.zero);

function hashBothLabels(batch: Batch, ...bits: Bit[]): void {
  const { at, bytes } = batch;
  for (const [k, bit] of bits.entries()) {
    const plain = at.plain + 2 * k * bytes;
    kernels.hashInputPair(plain, batch.register(bit >> 1), flipOf(batch, bit), at.delta, bytes, batch.nextStep());
  }
  batch.encrypt(2 * bits.length);
}

/** The labels of `x` follow from the hashes of `y`, so they are hashed last. `labels` are those of the folded wire. */
function garbleFolded(batch: Batch, x: Bit, y: Bit, out: number, labels: Uint8Array): void {
  const { bytes } = batch;
  const { heap, delta, plain, cipher } = batch.at;
  const [atX, atY, stepX, stepY] = [batch.register(x >> 1), batch.register(y >> 1), batch.nextStep(), batch.nextStep()];
  kernels.hashInputPair(plain + 2 * bytes, atY, flipOf(batch, y), delta, bytes, stepY);
  batch.encrypt(2, 2);
  heap.set(labels, plain);
  kernels.foldRow(atX, flipOf(batch, x), plain, cipher, bytes);
  labels.set(heap.subarray(plain, plain + bytes));
  kernels.hashInputPair(plain, atX, flipOf(batch, x), delta, bytes, stepX);
  batch.encrypt(2);
  kernels.garbleAnd(
    out,
    batch.nextRow(16),
    16,
    atX,
    flipOf(batch, x),
    atY,
    flipOf(batch, y),
    delta,
    plain,
    cipher,
    bytes,
  );
}

/** `a` starts with the batch's labels of A. */
function garbleGates(batch: Batch, a: Uint8Array): void {
  const { gates } = batch.circuit;
  const { delta, plain, cipher } = batch.at;
  for (let g = 0; g < gates.length; g += 4) {
    const x = batch.register(gates[g + 1] >> 1);
    const y = batch.register(gates[g + 2] >> 1);
    const out = batch.register(gates[g + 3]);
    const wire = batch.folds.get(g);
    if (wire !== undefined) {
      garbleFolded(batch, gates[g + 1], gates[g + 2], out, a.subarray(wire * batch.bytes, (wire + 1) * batch.bytes));
    } else if (gates[g] === AND) {
      hashBothLabels(batch, gates[g + 1], gates[g + 2]);
      const [flipX, flipY] = [flipOf(batch, gates[g + 1]), flipOf(batch, gates[g + 2])];
      kernels.garbleAnd(out, batch.nextRow(32), 32, x, flipX, y, flipY, delta, plain, cipher, batch.bytes);
    } else kernels.xorRegisters(out, x, y, batch.bytes);
  }
}

function garbleSum(batch: Batch, { terms, when }: Sum): void {
  const { shares, branches, plain, cipher } = batch.at;
  const hashes = [plain, cipher, batch.bytes];
  const wire = (bit: Bit): number[] => [batch.register(bit >> 1), bit & 1];
  batch.words(branches, 2).fill(0);
  for (const { bit, weight } of terms) {
    hashBothLabels(batch, bit);
    if (when === undefined) kernels.garbleTerm(shares, batch.nextRow(4), ...wire(bit), weight, ...hashes);
    else kernels.garbleBranchTerm(branches, batch.nextRow(8), ...wire(bit), weight, ...wire(when), ...hashes);
  }
  if (when === undefined) return;
  hashBothLabels(batch, when);
  kernels.garbleChoice(shares, batch.nextRow(4), branches, ...wire(when), ...hashes);
}
