/**
 * A Durable Object's storage. Nothing leaves the object until its writes are durable. Every method that takes a slot
 * throws `already-used` once the slot is retired, except `answerOf`.
 */
export interface SlotStore {
  /** Starts a slot, or does nothing if it has been started. */
  open(slot: string): void;
  checkOpen(slot: string): void;
  read(slot: string, name: string): Uint8Array | undefined;
  has(slot: string, name: string): boolean;
  /** Keeps the first value written under a name. */
  write(slot: string, name: string, value: Uint8Array): void;
  /** Ties a step to one request for good. Throws `already-used` if it is tied to another. */
  bind(slot: string, step: string, request: Uint8Array): void;
  /**
   * Ties a step of the slot's one run to one request, in memory, so that a whole run costs one durable write: the first
   * call, or `startRun`, marks the slot as started. Throws `already-used` if the step is tied to another request, or if
   * the object has restarted since that mark and so cannot tell.
   */
  bindInRun(slot: string, step: string, request: Uint8Array): void;
  startRun(slot: string): void;
  /** Forgets a slot's secrets and refuses it from now on. A retry of `last.request` can still get `last.answer`. */
  retire(slot: string, last?: { request: Uint8Array; answer: Uint8Array }): void;
  answerOf(slot: string, request: Uint8Array): Uint8Array | undefined;
  /** The object's base OTs, which outlive slots. */
  pairing: Uint8Array | undefined;
}
