// What garbling and evaluation have in common: one batch's registers in Wasm memory, its hash, and its part of the table.
import type { Span } from "../../base/counting.ts";
import { derive } from "../../base/random.ts";
import { LABEL_BYTES } from "../../kernels/labels.ts";
import { type Kernels, type Machine, type Workspace, withOwnMachine } from "../../kernels/wasm.ts";
import type { Chunk } from "./chunks.ts";
import { decryptingHash, encryptingHash, type Hash, type KeyedHash, SPARE_BYTES } from "./hash.ts";
import { type Placement, placementOf } from "./placement.ts";

/** The labels of a chunk's two inputs: for the garbler those of false, for the evaluator those that it holds. */
export interface ChunkInputs {
  chunk: Chunk;
  a: Uint8Array;
  b: Uint8Array;
  /** Known to garbler and evaluator, and fresh for each slot and cluster. Each AES key comes from it. */
  hashSeed: Uint8Array;
  /** In place of the chunk's own, for the benchmark. */
  hash?: Hash;
}

type Region = "registers" | "row" | "zero" | "plain" | "hashes" | "shares" | "branches" | "delta";

/** Enough that the cost of a call to AES hardly tells, and few enough to stay in the processor's cache. */
const BLOCKS_PER_CALL = 8192;

export const eachBatch = (
  inputs: ChunkInputs,
  table: Uint8Array,
  work: (batch: Batch) => Promise<void>,
): Promise<void> =>
  withOwnMachine(async (machine) => {
    for (const span of inputs.chunk.batches) await work(new Batch(machine, inputs, span, table));
  });

export class Batch {
  readonly kernels: Kernels;
  readonly circuit: Placement;
  readonly span: Span;
  readonly lanes: number;
  /** The size of one register. */
  readonly bytes: number;
  readonly at: Workspace<Region>;
  /** How many registers can be hashed at once. */
  readonly #room: number;
  readonly #inputs: ChunkInputs;
  readonly #table: Uint8Array;
  #key?: { index: number; hash: KeyedHash };
  #step = 0;
  #loaded = 0;
  #row: number;

  constructor({ kernels, workspace }: Machine, inputs: ChunkInputs, span: Span, table: Uint8Array) {
    const { chunk } = inputs;
    const lanes = span.to - span.from;
    const bytes = lanes * LABEL_BYTES;
    this.kernels = kernels;
    this.circuit = placementOf(chunk.circuit);
    this.span = span;
    this.lanes = lanes;
    this.bytes = bytes;
    this.#room = Math.max(4, 2 * Math.floor(BLOCKS_PER_CALL / (2 * lanes)));
    this.at = workspace({
      zero: LABEL_BYTES,
      plain: this.#room * bytes + SPARE_BYTES,
      hashes: this.#room * bytes,
      row: 2 * bytes,
      shares: 4 * lanes,
      branches: 8 * lanes,
      delta: LABEL_BYTES,
      registers: this.circuit.registers * bytes,
    });
    this.at.heap.fill(0, this.at.zero, this.at.plain);
    this.#inputs = inputs;
    this.#table = table;
    this.#row = span.from * (chunk.tableBytes / chunk.lanes);
  }

  register(index: number): number {
    return this.at.registers + index * this.bytes;
  }

  /** This batch's labels of one input wire, in place. Those of A come first. */
  labelsOf(wire: number): Uint8Array {
    const { chunk, a, b } = this.#inputs;
    const side = chunk.wires / chunk.lanes;
    const start = this.span.from * side * LABEL_BYTES + (wire % side) * this.bytes;
    return (wire < side ? a : b).subarray(start, start + this.bytes);
  }

  /** Loads the inputs that are first read by the gate at `g`, or after the last gate by the outputs. */
  loadFor(g: number): void {
    const { loads } = this.circuit;
    for (; this.nextLoad === g; this.#loaded += 3) {
      this.at.heap.set(this.labelsOf(loads[this.#loaded + 1]), this.register(loads[this.#loaded + 2]));
    }
  }

  /** The gate before which the next load is due. */
  get nextLoad(): number {
    return this.circuit.loads[this.#loaded] ?? Infinity;
  }

  /** How many of the next steps can share a call: they must fit, and have one key. */
  get stepsAtOnce(): number {
    const { stepsPerKey } = this.#inputs.chunk;
    return Math.min(this.#room, stepsPerKey - (this.#step % stepsPerKey));
  }

  /** The first of some tweaks that this batch has not used. */
  nextSteps(count: number): number {
    this.#step += count;
    return this.#step - count;
  }

  /** Hashes the first `registers` at `plain`, under the key of `step`. */
  async hash(out: number, registers: number, step: number): Promise<void> {
    const { chunk, hashSeed, hash = chunk.format === "first" ? encryptingHash() : decryptingHash } = this.#inputs;
    const index = Math.floor(step / chunk.stepsPerKey);
    if (this.#key?.index !== index) {
      const key = derive(hashSeed, chunk.stage, chunk.index, this.span.from, ...(index > 0 ? [index] : []));
      this.#key = { index, hash: await hash(key, this.kernels, this.at.heap) };
    }
    await this.#key.hash(out, this.at.plain, registers * this.bytes);
  }

  /** Brings the next part of the table, which takes `perLane` bytes in each lane, to the address that it gives. */
  readRow(perLane: number): number {
    this.at.heap.set(this.#nextRow(perLane), this.at.row);
    return this.at.row;
  }

  /** The other way round. */
  writeRow(perLane: number): void {
    this.#nextRow(perLane).set(this.at.heap.subarray(this.at.row, this.at.row + perLane * this.lanes));
  }

  /** `perLane` words for each lane, in place. */
  words(address: number, perLane = 1): Uint32Array {
    return new Uint32Array(this.at.heap.buffer, address, perLane * this.lanes);
  }

  #nextRow(perLane: number): Uint8Array {
    const start = this.#row;
    this.#row += perLane * this.lanes;
    return this.#table.subarray(start, this.#row);
  }
}
