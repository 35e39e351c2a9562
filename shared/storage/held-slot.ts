// What garbler and evaluator both do with a slot that they hold.
import { utf8ToBytes } from "@noble/hashes/utils.js";
import { PrivateMdiError } from "../base/errors.ts";
import { type Chunk, chunksIn } from "../engines/garbled/chunks.ts";
import type { Program } from "../model/program.ts";
import { encode } from "../wire/codec.ts";
import type { Principal } from "../wire/credentials.ts";
import type { Params } from "../wire/route.ts";
import { type Leg, legOf, type Slot } from "../wire/slot.ts";
import type { Identity, SlotBook } from "./slot-store.ts";

export interface HeldSlot {
  id: string;
  program: Program;
  leg: Leg;
  /** The leg's chunks, in the order in which they are evaluated. */
  chunks: Chunk[];
}

export function holdSlot({ self }: Identity, slot: Slot, program: Program): HeldSlot {
  const leg = legOf(slot, self.cluster);
  if (leg.from >= leg.to || leg.to > program.stages.length) {
    throw new PrivateMdiError("malformed", "the slot's stages are not the program's");
  }
  return { id: slot.id, program, leg, chunks: chunksIn(program, leg) };
}

/** Starts a slot for one description of it. */
export async function openSlot(
  identity: Identity,
  book: SlotBook,
  id: string,
  body: { slot: Slot; program: Program },
): Promise<void> {
  if (holdSlot(identity, body.slot, body.program).id !== id) {
    throw new PrivateMdiError("malformed", "the path and the body name different slots");
  }
  const request = await encode(body);
  book.open(id);
  book.bind(id, "open", request);
}

export function chunkAt({ chunks }: HeldSlot, { stage, chunk: index }: Params): Chunk {
  const chunk = chunks.find((candidate) => candidate.stage === stage && candidate.index === index);
  if (!chunk) throw new PrivateMdiError("not-found", `this cluster has no chunk ${index} of stage ${stage}`);
  return chunk;
}

export const stepOf = (what: string, chunk: Chunk): string => `${what}/${chunk.stage}/${chunk.index}`;

/** A slot serves the first client that shows a grant for it, even if the cloud were to sign a second. */
export function bindClient(book: SlotBook, slot: string, caller: Principal): void {
  if (caller.kind !== "ticket") throw new PrivateMdiError("forbidden", "only a ticket's client may prepare it");
  book.bind(slot, "client", utf8ToBytes(caller.grant.key));
}

/** Keeps what the client sent for a step, and refuses anything else for it later. */
export async function keepPrepared(book: SlotBook, slot: string, step: string, value: object): Promise<void> {
  const message = await encode(value);
  book.bind(slot, step, message);
  book.write(slot, step, message);
}

export function checkPrepared(book: SlotBook, slot: string, step: string): void {
  if (!book.has(slot, step)) throw new PrivateMdiError("not-prepared", `the client has not sent this ticket's ${step}`);
}
