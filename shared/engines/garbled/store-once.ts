import type { SlotStore } from "../../storage/slot-store.ts";

/** A retry must not write again: R2 takes only one write per key and second. */
export async function storeOnce(
  slots: SlotStore,
  slot: string,
  step: string,
  write: () => Promise<void>,
): Promise<void> {
  if (slots.has(slot, step)) return;
  await write();
  slots.write(slot, step, new Uint8Array(0));
}
