// The garbler's secrets for one slot. It keeps seeds, and expands labels again when it needs them.
import * as v from "valibot";
import { derive } from "../../base/random.ts";
import { bytes } from "../../base/schema.ts";
import { type OtSender, openSender, SenderStateSchema } from "../../engines/garbled/ot-sender.ts";
import { CheckedProgram } from "../../model/published.ts";
import { type HeldSlot, holdSlot } from "../../storage/held-slot.ts";
import type { SlotStore } from "../../storage/slot-store.ts";
import type { Identity } from "../../wire/handlers.ts";
import { clusterNamed } from "../../wire/roster.ts";
import { SlotSchema } from "../../wire/slot.ts";

export const RecordSchema = v.object({
  slot: SlotSchema,
  program: CheckedProgram,
  noiseSeed: bytes,
  secret: bytes,
  ot: SenderStateSchema,
});
export type GarblerRecord = v.InferOutput<typeof RecordSchema>;

export interface GarblerSlot extends HeldSlot {
  record: GarblerRecord;
  delta: Uint8Array;
  /** Of input A's labels. */
  labelSeed: Uint8Array;
  rhoSeed: Uint8Array;
  hashSeed: Uint8Array;
  ot: OtSender;
}

/** The offset between each wire's two labels. Its lowest bit is 1, so that their colours differ. */
export function deltaOf(secret: Uint8Array): Uint8Array {
  const delta = derive(secret, "delta");
  delta[0] |= 1;
  return delta;
}

export function expandRecord(identity: Identity, slots: SlotStore, record: GarblerRecord): GarblerSlot {
  const { slot, program, secret } = record;
  const { evaluator } = clusterNamed(identity.roster, identity.self.cluster);
  const delta = deltaOf(secret);
  return {
    ...holdSlot(identity, slot, program),
    record,
    delta,
    labelSeed: derive(secret, "labels"),
    rhoSeed: derive(secret, "rho"),
    hashSeed: derive(secret, "hash"),
    ot: openSender(record.ot, { slots, evaluator, slot: slot.id, delta }),
  };
}

/** Whether the client owes this stage an offset: `y - e` with a circuit, `y - r'` without. */
export const takesOffset = (slot: GarblerSlot, stage: number): boolean =>
  slot.ot.takesOffset || !slot.program.stages[stage].circuit;

export const offsetStep = (stage: number): string => `offsets/${stage}`;
