// What a role needs from the platform. The adapters are in workers/ and durable-objects/.
import type { Caller } from "../wire/caller.ts";
import type { Principal } from "../wire/credentials.ts";
import type { Member, Roster } from "../wire/roster.ts";
import type { BodyOf, Params, ReplyOf, Route } from "../wire/route.ts";

export interface Identity {
  self: Member;
  roster: Roster;
}

/** An authenticated request, decoded. */
export interface Incoming<R extends Route> {
  params: Params;
  body: BodyOf<R>;
  caller: Principal;
  /** For this request's calls to other roles. */
  peers: Caller;
}

export type Handlers<Routes extends Record<string, Route>> = {
  [Name in keyof Routes]: (request: Incoming<Routes[Name]>) => Promise<ReplyOf<Routes[Name]>>;
} & {
  /** The memory that a request needs beside its body, if that is more than a little. */
  memoryFor?(route: keyof Routes, params: Params, caller: Principal): Promise<number>;
};

/** Large, immutable values: R2 or KV. */
export interface Blobs {
  get(key: string): Promise<Uint8Array | undefined>;
  put(key: string, value: Uint8Array): Promise<void>;
  deleteUnder(prefix: string): Promise<void>;
}

/**
 * A Durable Object's storage. Nothing leaves the object until its writes are durable. Every method that takes a slot
 * throws `already-used` once the slot is retired, except `answerOf`.
 */
export interface SlotBook {
  /** Starts a slot, or does nothing if it has been started. */
  open(slot: string): void;
  checkOpen(slot: string): void;
  read(slot: string, name: string): Uint8Array | undefined;
  has(slot: string, name: string): boolean;
  /** Keeps the first value written under a name. */
  write(slot: string, name: string, value: Uint8Array): void;
  /** Ties a step to one request for good. Throws `already-used` if it is tied to another. */
  bind(slot: string, step: string, request: Uint8Array): void;
  /** Forgets a slot's secrets and refuses it from now on, except that `request` still gets `answer`. */
  retire(slot: string, last?: { request: Uint8Array; answer: Uint8Array }): void;
  answerOf(slot: string, request: Uint8Array): Uint8Array | undefined;
  /** The object's base OTs, which outlive slots. */
  pairing: Uint8Array | undefined;
}
