// One cluster's part of the paper's Algorithms 3 and 4. Every tensor here is masked: it is the garbler's share.

import { allFinished, sleep } from "../../base/concurrency.ts";
import { range } from "../../base/counting.ts";
import { addInto, asBytes, discard } from "../../base/ring.ts";
import { checkLength } from "../../base/schema.ts";
import { type Conv, multiplyAdds, weightCount } from "../../model/conv.ts";
import { linearInput, liveTensors, stageOperands, tensorSize } from "../../model/program.ts";
import { shareProduct } from "../../sharing/product.ts";
import { type Blobs, decodeStored } from "../../storage/blobs.ts";
import { checkPrepared } from "../../storage/held-slot.ts";
import type { SlotStore } from "../../storage/slot-store.ts";
import { encode } from "../../wire/codec.ts";
import type { Route } from "../../wire/route.ts";
import { COMPUTE } from "../compute/routes.ts";
import type { Masking, MaskingPorts, Passing } from "./masking.ts";
import { GARBLER } from "./routes.ts";
import { computeFailed, ownShareFailed } from "./share-faults.ts";
import { offsetStep, takesOffset } from "./slot.ts";
import { type StoredTiles, storedTiles } from "./weight-share.ts";

/**
 * Nothing leaves a Durable Object until its writes are durable. So a write that the reply does not depend on waits
 * this long, to let the reply go first.
 */
export const AFTER_REPLY_MS = 50;

export interface Run extends MaskingPorts {
  blobs: Blobs;
  masking: Masking;
}

/** What a cluster's run is bound to: the calling cluster, and all that it sent. */
export const runRequest = (from: string | undefined, { tensors, seal }: Passing): Promise<Uint8Array> =>
  encode({ from, tensors, seal });

/** One durable write, and the only one that the run waits for. `digest` is the SHA-256 of its request. */
export function startRun(slots: SlotStore, slot: string, digest: Uint8Array): void {
  slots.bind(slot, "run", digest);
  slots.startRun(slot);
}

/** Refuses a run that could not finish, before it uses up the slot. */
export function checkRunnable({ slot, slots, masking }: Run, entering: Passing): void {
  const { id, program, leg } = slot;
  const inputs = entering.tensors;
  const ids = liveTensors(program, leg.from);
  checkLength(inputs, ids.length, "the list of tensors");
  for (const [k, tensor] of ids.entries()) checkLength(inputs[k], tensorSize(program, tensor), "a masked tensor");
  masking.check(entering);
  for (const stage of range(leg.from, leg.to))
    if (takesOffset(slot, stage)) checkPrepared(slots, id, offsetStep(stage));
}

/** Algorithm 3, lines 3 to 8: from the tensors that are live before the cluster's stages to those live after them. */
export async function runLeg(run: Run, entering: Passing): Promise<Passing> {
  const { masking, peers } = run;
  const { program, leg, engine } = run.slot;
  engine.expectRun(peers);
  const inputs = await masking.enter(entering);
  let live = new Map(liveTensors(program, leg.from).map((tensor, k) => [tensor, inputs[k]]));
  const m = (tensor: number): Uint32Array => live.get(tensor) as Uint32Array;
  /** A view may give one of its sources, and the entering tensors share the request's memory. */
  const freeUnused = (tensors: (Uint32Array | undefined)[], ...kept: Uint32Array[]): void => {
    const inUse = new Set([...inputs, ...live.values(), ...kept].map(({ buffer }) => buffer));
    for (const tensor of tensors) if (tensor && !inUse.has(tensor.buffer)) discard(tensor);
  };

  const tilesOf = (l: number): StoredTiles | undefined => {
    const conv = l < leg.to && program.stages[l].linear?.conv;
    return conv ? storedTiles(run.blobs, leg.sharing, l, conv) : undefined;
  };

  let tiles = tilesOf(leg.from);
  for (const l of range(leg.from, leg.to)) {
    const stage = program.stages[l];
    const read = stage.linear && linearInput(stage.linear, m);
    const masked = read && (await masking.blind(l, read));
    const g = stage.linear && masked && tiles && (await linearStep(run, l, stage.linear.conv, tiles, masked));
    const operands = stageOperands(stage, m, g);
    const a = await withOffset(run, l, operands);
    freeUnused([read, masked, g, operands], a);
    tiles = tilesOf(l + 1);
    // Algorithm 4: garbler and evaluator turn A and B into `x' - f`.
    live.set(l + 1, stage.circuit ? await masking.afterCircuit(l, await engine.evaluate(l, a, peers)) : a);
    const before = [...live.values()];
    live = new Map(liveTensors(program, l + 1).map((tensor) => [tensor, m(tensor)]));
    freeUnused([a, ...before]);
  }
  return masking.leave([...live.values()]);
}

/** A line ties its calls to one isolate. That pays for a product of a few milliseconds, which a request would double. */
function multiplyRoute(conv: Conv): Route & Omit<typeof COMPUTE.multiply, "framed"> {
  const isSmall = multiplyAdds(conv) <= 2 ** 25 && weightCount(conv) <= 2 ** 20;
  return isSmall ? COMPUTE.multiply : { ...COMPUTE.multiply, framed: undefined };
}

/** `g = M m - s`, summed from the T + 1 shares. */
async function linearStep(
  run: Run,
  stage: number,
  conv: Conv,
  tiles: StoredTiles,
  masked: Uint32Array,
): Promise<Uint32Array> {
  const { slot, cluster, slots, blobs, peers } = run;
  const { sharing } = slot.leg;
  // Compute Workers cannot remember what they have answered, so the garbler does it for them.
  slots.bindInRun(slot.id, `linear/${stage}`, asBytes(masked));
  const theirs = cluster.computes.map(async (compute) => {
    const { share } = await peers
      .call(compute, multiplyRoute(conv), { sharing, slot: slot.id, stage }, { masked })
      .catch((error: unknown) => computeFailed(blobs, sharing, error));
    return share;
  });
  const own = { noiseSeed: slot.record.noiseSeed, ...tiles };
  // A request leaves only once this object pauses. Without that, the compute Workers would start after it had finished.
  const ours = sleep(0)
    .then(() => shareProduct(conv, stage, own, masked))
    .catch((error: unknown) => ownShareFailed(blobs, sharing, error));
  const [sum, ...others] = await allFinished([ours, ...theirs]);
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
