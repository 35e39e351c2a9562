// One cluster's part of the paper's Algorithms 3 and 4. Every tensor here is masked: m = x - r.
import { allFinished } from "../../base/concurrency.ts";
import { range } from "../../base/counting.ts";
import { addInto, asBytes, discard, subtractInto } from "../../base/ring.ts";
import { checkLength } from "../../base/schema.ts";
import type { Conv } from "../../model/conv.ts";
import { blockColumns, placeColumns, stageBlocks } from "../../model/mask-blocks.ts";
import { outputMask } from "../../model/masks.ts";
import { linearInput, liveTensors, stageOperands, tensorSize } from "../../model/program.ts";
import { shareProduct } from "../../sharing/product.ts";
import { type Blobs, decodeStored } from "../../storage/blobs.ts";
import { checkPrepared } from "../../storage/held-slot.ts";
import type { SlotStore } from "../../storage/slot-store.ts";
import type { Caller } from "../../wire/caller.ts";
import type { Cluster } from "../../wire/roster.ts";
import { COMPUTE } from "../compute/routes.ts";
import { GARBLER } from "./routes.ts";
import { type GarblerSlot, offsetStep, takesOffset } from "./slot.ts";
import { storedTiles } from "./weight-share.ts";

/**
 * Nothing leaves a Durable Object until its writes are durable. So a write that the reply does not depend on waits
 * this long, to let the reply go first.
 */
export const AFTER_REPLY_MS = 50;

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

/** Algorithm 3, lines 3 to 8: from the tensors that are live before the cluster's stages to those live after them. */
export async function runLeg(run: Run, inputs: Uint32Array[]): Promise<Uint32Array[]> {
  const { id, program, leg } = run.slot;
  const { maskSeed } = await decodeStored(GARBLER.prepare.body, run.slots.read(id, "masks"), "the ticket's mask");
  let live = new Map(liveTensors(program, leg.from).map((tensor, k) => [tensor, inputs[k]]));
  const m = (tensor: number): Uint32Array => live.get(tensor) as Uint32Array;

  for (const l of range(leg.from, leg.to)) {
    const stage = program.stages[l];
    const g = stage.linear && (await linearStep(run, l, stage.linear.conv, linearInput(stage.linear, m)));
    const a = await withOffset(run, l, stageOperands(stage, m, g));
    live.set(l + 1, stage.circuit ? await nonLinearStep(run, l, a, maskSeed) : a);
    live = new Map(liveTensors(program, l + 1).map((tensor) => [tensor, m(tensor)]));
  }
  return [...live.values()];
}

/** `g = M m - s`, summed from the T + 1 shares. */
async function linearStep(run: Run, stage: number, conv: Conv, masked: Uint32Array): Promise<Uint32Array> {
  const { slot, cluster, slots, blobs, peers } = run;
  const { sharing } = slot.leg;
  // Compute Workers cannot remember what they have answered, so the garbler does it for them.
  slots.bindInRun(slot.id, `linear/${stage}`, asBytes(masked));
  const theirs = cluster.computes.map(async (compute) => {
    const { share } = await peers.call(compute, COMPUTE.multiply, { sharing, slot: slot.id, stage }, { masked });
    return share;
  });
  const own = { noiseSeed: slot.record.noiseSeed, ...storedTiles(blobs, sharing, stage, conv) };
  const [sum, ...others] = await allFinished([shareProduct(conv, stage, own, masked), ...theirs]);
  for (const other of others) {
    checkLength(other, sum.length, "a compute Worker's share");
    addInto(sum, other);
    discard(other);
  }
  return sum;
}

/** Adds what the mask holder sent: `y - e`, which gives input A, or `y - r'`, which gives the stage's masked output. */
async function withOffset({ slot, slots }: Run, stage: number, operands: Uint32Array): Promise<Uint32Array> {
  if (!takesOffset(slot, stage)) return operands;
  const { offset } = await decodeStored(
    GARBLER.putOffset.body,
    slots.read(slot.id, offsetStep(stage)),
    "the ticket's offset",
  );
  return addInto(offset, operands);
}

/** Algorithm 4: garbler and evaluator turn A and B into `x' - f`. Less `h`, that is `x' - r'`. */
async function nonLinearStep(
  { slot, peers }: Run,
  stage: number,
  a: Uint32Array,
  maskSeed: Uint8Array,
): Promise<Uint32Array> {
  const output = await slot.engine.evaluate(stage, a, peers);
  for (const block of stageBlocks(slot.program, stage)) {
    placeColumns(block, subtractInto(blockColumns(block, output), outputMask(maskSeed, block)), output);
  }
  return output;
}
