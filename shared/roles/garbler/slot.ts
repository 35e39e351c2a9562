// What the garbler holds for one slot.
import * as v from "valibot";
import { bytes } from "../../base/schema.ts";
import type { GarblerEngine, GarblerHalf } from "../../engines/engine.ts";
import { CheckedProgram } from "../../model/published.ts";
import { EngineNameSchema } from "../../model/settings.ts";
import { decodeStored } from "../../storage/blobs.ts";
import { type HeldSlot, holdSlot } from "../../storage/held-slot.ts";
import type { SlotStore } from "../../storage/slot-store.ts";
import type { Identity } from "../../wire/handlers.ts";
import { SlotSchema } from "../../wire/slot.ts";

/** The other fields are the engine's. */
const RecordSchema = v.looseObject({
  slot: SlotSchema,
  program: CheckedProgram,
  engine: EngineNameSchema,
  noiseSeed: bytes,
});

export interface GarblerSlot extends HeldSlot {
  record: v.InferOutput<typeof RecordSchema>;
  engine: GarblerHalf;
}

export async function readSlot(
  identity: Identity,
  slots: SlotStore,
  engines: GarblerEngine,
  id: string,
): Promise<GarblerSlot> {
  const record = await decodeStored(RecordSchema, slots.read(id, "record"), `slot ${id}`);
  const held = holdSlot(identity, record.slot, record.program);
  return { ...held, record, engine: engines.resume(held, record) };
}

/** Whether the mask holder owes this stage an offset: `y - e` with a circuit, `y - r'` without. */
export const takesOffset = (slot: GarblerSlot, stage: number): boolean =>
  slot.engine.takesOffset || !slot.program.stages[stage].circuit;

export const offsetStep = (stage: number): string => `offsets/${stage}`;
