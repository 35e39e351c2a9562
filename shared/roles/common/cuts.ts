// With edge masks, each live tensor is shared afresh between clusters p and q, so that one party from each learns
// nothing. Evaluator q's new mask is a + c, with a from garbler p and c from evaluator p. Garbler q gets f - c from
// evaluator p at stock time, and u - a - t online. That passes through the endpoint, and only the two garblers know t.
// The last cluster hands the output back to the first in the same way.
import * as v from "valibot";
import { PrivateMdiError } from "../../base/errors.ts";
import { derive, expandWords, freshSeed, SeedSchema } from "../../base/random.ts";
import type { EvaluatorHalf } from "../../engines/engine.ts";
import { type Program, tensorSize } from "../../model/program.ts";
import { decodeStored } from "../../storage/blobs.ts";
import type { HeldSlot } from "../../storage/held-slot.ts";
import type { SlotStore } from "../../storage/slot-store.ts";
import { encode } from "../../wire/codec.ts";
import type { Principal } from "../../wire/credentials.ts";
import type { Handlers } from "../../wire/handlers.ts";
import type { Member } from "../../wire/roster.ts";
import { type Leg, legOf, type Slot } from "../../wire/slot.ts";
import type { EDGE_AT_EVALUATOR } from "./edge-routes.ts";

/** What an evaluator has of one slot. */
export interface EvaluatorsSlot extends HeldSlot {
  slot: Slot;
  choiceSeed: Uint8Array;
  half: EvaluatorHalf;
}

/** Makes an evaluator the holder of its slots' masks. */
export type EdgeHolder = (
  slotOf: (id: string) => Promise<EvaluatorsSlot>,
) => Required<Handlers<typeof EDGE_AT_EVALUATOR>>;

/** One tensor's a, c or t. */
export const cutMask = (seed: Uint8Array, program: Program, tensor: number): Uint32Array =>
  expandWords(derive(seed, "cut", tensor), tensorSize(program, tensor));

/** The leg before (-1) or after (1) a cluster's own, in a ring. A slot with one leg has neither. */
export function neighbour(slot: Slot, cluster: string, side: -1 | 1): Leg | undefined {
  const { legs } = slot;
  return legs.length > 1 ? legs.at((legs.indexOf(legOf(slot, cluster)) + side) % legs.length) : undefined;
}

/** The caller, if it belongs to the next leg's cluster and knows the slot as this cluster does. */
export function successor(own: Slot, cluster: string, caller: Principal, shown: Slot): Member {
  if (caller.kind !== "member" || caller.member.cluster !== neighbour(own, cluster, 1)?.cluster) {
    throw new PrivateMdiError("forbidden", "only the slot's next cluster may take over its masks");
  }
  if (JSON.stringify(shown) !== JSON.stringify(own)) {
    throw new PrivateMdiError("roster-mismatch", `two clusters have different plans for slot ${own.id}`);
  }
  return caller.member;
}

export function checkEdgeSlot({ id, masks }: Slot): void {
  if (masks !== "edge") throw new PrivateMdiError("forbidden", `slot ${id} gets its masks from a ticket`);
}

/** A role's own source of a slot's masks, which no one else ever learns. It is drawn when it is first needed. */
export async function ownMaskSeed(slots: SlotStore, slot: string): Promise<Uint8Array> {
  if (!slots.has(slot, "masks")) slots.write(slot, "masks", await encode({ maskSeed: freshSeed() }));
  return (await decodeStored(v.object({ maskSeed: SeedSchema }), slots.read(slot, "masks"), "the mask's seed"))
    .maskSeed;
}
