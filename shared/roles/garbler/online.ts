// One cluster's part of the paper's Algorithms 3 and 4. Every tensor here is masked: m = x - r.
import { Cache } from "../../base/cache.ts";
import { allFinished, inParallel } from "../../base/concurrency.ts";
import { range, type Span } from "../../base/counting.ts";
import { addInto, asBytes, discard, subtractInto } from "../../base/ring.ts";
import { checkLength } from "../../base/schema.ts";
import { chunkColumns, placeColumns, wireBits } from "../../engines/garbled/chunks.ts";
import { seededLabels } from "../../engines/garbled/ot-sender.ts";
import { LABEL_BYTES } from "../../kernels/labels.ts";
import { type Conv, weightCount } from "../../model/conv.ts";
import { outputMask } from "../../model/masks.ts";
import { linearInput, liveTensors, liveWords, stageOperands, stageSizes, tensorSize } from "../../model/program.ts";
import { shareProduct, shareProductMemory } from "../../sharing/product.ts";
import type { Blobs } from "../../storage/blobs.ts";
import { decodeStored, load, WordsSchema } from "../../storage/blobs.ts";
import { checkPrepared } from "../../storage/held-slot.ts";
import type { SlotStore } from "../../storage/slot-store.ts";
import type { Caller } from "../../wire/caller.ts";
import type { Cluster } from "../../wire/roster.ts";
import { COMPUTE } from "../compute/routes.ts";
import { EVALUATOR } from "../evaluator/routes.ts";
import { GARBLER } from "./routes.ts";
import { type GarblerSlot, offsetStep, takesOffset } from "./slot.ts";

/** Enough that the evaluator always finds the next one waiting. */
const CHUNKS_IN_FLIGHT = 3;
/** Writes that an answer does not depend on wait this long, since a write holds up whatever leaves its object. */
export const AFTER_REPLY_MS = 50;
const MAX_CACHED_WEIGHTS = 2 ** 17;

/** Small layers' shares, for which a read from R2 would take longer than the product. */
const recentTiles = new Cache<Uint32Array>(4 * 2 ** 20, (tile) => tile.byteLength + 1024);

export const sharingPrefix = (sharing: string): string => `sharings/${sharing}/`;
export const tileKey = (sharing: string, stage: number, tile: number): string =>
  `${sharingPrefix(sharing)}${stage}/${tile}`;

export interface Run {
  slot: GarblerSlot;
  cluster: Cluster;
  slots: SlotStore;
  blobs: Blobs;
  peers: Caller;
}

/** Refuses a run that could not finish, before it uses up the slot. */
export function checkRunnable({ slot, slots }: Run, inputs: Uint32Array[]): void {
  const { id, program, leg } = slot;
  const ids = liveTensors(program, leg.from);
  checkLength(inputs, ids.length, "the list of tensors");
  for (const [k, tensor] of ids.entries()) checkLength(inputs[k], tensorSize(program, tensor), "a masked tensor");
  checkPrepared(slots, id, "masks");
  for (const stage of range(leg.from, leg.to))
    if (takesOffset(slot, stage)) checkPrepared(slots, id, offsetStep(stage));
}

/** From the tensors that are live before the cluster's stages to those that are live after them. */
export async function runLeg(run: Run, inputs: Uint32Array[]): Promise<Uint32Array[]> {
  const { slot, slots } = run;
  const { id, program, leg } = slot;
  const { maskSeed } = await decodeStored(GARBLER.prepare.body, slots.read(id, "masks"), "the ticket's mask");
  let live = new Map(liveTensors(program, leg.from).map((tensor, k) => [tensor, inputs[k]]));
  const read = (tensor: number): Uint32Array => live.get(tensor) as Uint32Array;

  for (const index of range(leg.from, leg.to)) {
    const stage = program.stages[index];
    const product = stage.linear && (await linearStep(run, index, stage.linear.conv, linearInput(stage.linear, read)));
    let operands = stageOperands(stage, read, product);
    if (takesOffset(slot, index)) {
      const stored = slots.read(id, offsetStep(index));
      operands = addInto((await decodeStored(GARBLER.putOffset.body, stored, "the ticket's offset")).offset, operands);
    }
    live.set(index + 1, stage.circuit ? await circuitStep(run, index, operands, maskSeed) : operands);
    live = new Map(liveTensors(program, index + 1).map((tensor) => [tensor, read(tensor)]));
  }
  return [...live.values()];
}

/** `g = M m - s`, summed from the T + 1 shares. */
async function linearStep(run: Run, stage: number, conv: Conv, masked: Uint32Array): Promise<Uint32Array> {
  const { slot, cluster, slots, blobs, peers } = run;
  const { sharing } = slot.leg;
  // Compute Workers cannot remember what they have answered, so the garbler does it for them.
  slots.bind(slot.id, `linear/${stage}`, asBytes(masked));
  const theirs = cluster.computes.map(async (compute) => {
    const { share } = await peers.call(compute, COMPUTE.multiply, { sharing, slot: slot.id, stage }, { masked });
    return share;
  });
  const cached = weightCount(conv) <= MAX_CACHED_WEIGHTS;
  const share = {
    noiseSeed: slot.record.noiseSeed,
    tile(index: number): Promise<Uint32Array> {
      const key = tileKey(sharing, stage, index);
      const read = async (): Promise<Uint32Array> => (await load(blobs, key, WordsSchema)).words;
      return cached ? recentTiles.get(key, read) : read();
    },
    done: (tile: Uint32Array) => (cached ? undefined : discard(tile)),
  };
  const [sum, ...others] = await allFinished([shareProduct(conv, stage, share, masked), ...theirs]);
  for (const other of others) {
    checkLength(other, sum.length, "a compute Worker's share");
    addInto(sum, other);
    discard(other);
  }
  return sum;
}

/** Sends the labels of input A, and turns the evaluator's `x' + rho - f` into `x' - f - h`. */
async function circuitStep(run: Run, stage: number, a: Uint32Array, maskSeed: Uint8Array): Promise<Uint32Array> {
  const { slot, cluster, slots, peers } = run;
  slots.bind(slot.id, `circuit/${stage}`, asBytes(a));
  const output = new Uint32Array(stageSizes(slot.program)[stage].outputs);
  const chunks = slot.chunks.filter((chunk) => chunk.stage === stage);
  await inParallel(chunks, CHUNKS_IN_FLIGHT, async (chunk) => {
    const labels = await seededLabels(slot.labelSeed, slot.delta, chunk, wireBits(chunk, chunkColumns(chunk, a)));
    const params = { slot: slot.id, stage, chunk: chunk.index };
    const { shares } = await peers.call(cluster.evaluator, EVALUATOR.evaluate, params, { labels });
    discard(labels);
    const masks = addInto(outputMask(slot.rhoSeed, chunk), outputMask(maskSeed, chunk));
    checkLength(shares, masks.length, "the evaluator's answer");
    placeColumns(chunk, subtractInto(shares, masks), output);
  });
  return output;
}

/** The most that `runLeg` holds at once. */
export function runMemory(
  { program, leg, chunks }: Pick<GarblerSlot, "program" | "chunks"> & { leg: Span },
  computes: number,
): number {
  const labels = 2 * CHUNKS_IN_FLIGHT * LABEL_BYTES * Math.max(0, ...chunks.map((chunk) => chunk.wires));
  const perStage = range(leg.from, leg.to).map((index) => {
    const { linear } = program.stages[index];
    const { operands, outputs } = stageSizes(program)[index];
    const live = liveWords(program, index);
    const multiplying = linear ? shareProductMemory(linear.conv) + 4 * computes * (live + operands) : 0;
    return 4 * live + Math.max(multiplying, 4 * (3 * operands + outputs) + labels);
  });
  return Math.max(...perStage);
}
