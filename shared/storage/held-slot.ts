// What garbler and evaluator both do with a slot that they hold.
import { utf8ToBytes } from "@noble/hashes/utils.js";
import { PrivateMdiError } from "../base/errors.ts";
import { discard } from "../base/ring.ts";
import type { Program } from "../model/program.ts";
import { encode } from "../wire/codec.ts";
import type { Principal } from "../wire/credentials.ts";
import type { Identity } from "../wire/handlers.ts";
import { type Leg, legOf, type Slot } from "../wire/slot.ts";
import type { SlotStore } from "./slot-store.ts";

export interface HeldSlot {
  id: string;
  program: Program;
  leg: Leg;
}

export function holdSlot({ self }: Identity, slot: Slot, program: Program): HeldSlot {
  const leg = legOf(slot, self.cluster);
  if (leg.from >= leg.to || leg.to > program.stages.length) {
    throw new PrivateMdiError("malformed", "the slot's stages are not the program's");
  }
  return { id: slot.id, program, leg };
}

/** Opens a slot and binds it to this request, so that it cannot be opened again with another description. */
export async function openSlot(
  identity: Identity,
  slots: SlotStore,
  id: string,
  body: { slot: Slot; program: Program },
): Promise<void> {
  if (holdSlot(identity, body.slot, body.program).id !== id) {
    throw new PrivateMdiError("malformed", "the path and the body name different slots");
  }
  const request = await encode(body);
  slots.open(id);
  slots.bind(id, "open", request);
  // No ticket may ever prepare such a slot: its holder would get the evaluator's `e`, and set its `f`.
  if (body.slot.masks) slots.bind(id, "client", utf8ToBytes(body.slot.masks));
}

/** A slot serves the first client that shows a grant for it, even if the cloud were to sign a second. */
export function bindClient(slots: SlotStore, slot: string, caller: Principal): void {
  if (caller.kind !== "ticket") throw new PrivateMdiError("forbidden", "only a ticket's client may prepare it");
  bindTicketKey(slots, slot, caller.grant.key);
}

export const bindTicketKey = (slots: SlotStore, slot: string, key: string): void =>
  slots.bind(slot, "client", utf8ToBytes(key));

/** Keeps what the client sent for a step, and refuses anything else for it later. */
export async function keepPrepared(slots: SlotStore, slot: string, step: string, value: object): Promise<void> {
  const message = await encode(value);
  slots.bind(slot, step, message);
  slots.write(slot, step, message);
  discard(message);
}

export function checkPrepared(slots: SlotStore, slot: string, step: string): void {
  if (!slots.has(slot, step))
    throw new PrivateMdiError("not-prepared", `the holder of this slot's masks has not sent its ${step}`);
}
