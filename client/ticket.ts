// A ticket is a slot that this client has prepared. All its masks and its signing key come from one secret.

import { concatBytes } from "@noble/hashes/utils.js";
import { base64urlnopad } from "@scure/base";
import * as v from "valibot";
import { Cache } from "../shared/base/cache.ts";
import { derive } from "../shared/base/random.ts";
import { bytes } from "../shared/base/schema.ts";
import { ModelSchema } from "../shared/model/published.ts";
import { openSigner, type Signer } from "../shared/wire/signing.ts";
import { TrafficSchema } from "../shared/wire/traffic.ts";

/** A ticket holds all that the online phase needs, so an inference makes no call to the cloud. */
export const TicketSchema = v.object({
  secret: bytes,
  grant: v.string(),
  model: ModelSchema,
  /** The URLs of each leg's garbler and evaluator. The first is the inference endpoint. */
  edge: v.array(v.string()),
  /** The URL of every member that the inference needs, by id. Tickets of the first release lack it. */
  members: v.optional(v.record(v.string(), v.string())),
  prepareMs: v.number(),
  bytes: v.object({ stock: TrafficSchema, prepare: TrafficSchema }),
});
export type Ticket = v.InferOutput<typeof TicketSchema>;

/** Importing a key takes a millisecond, so a ticket that is spent where it was prepared finds its own here. */
const recentSigners = new Cache<Signer>(16);

export function ticketSigner(secret: Uint8Array): Promise<Signer> {
  const key = base64urlnopad.encode(concatBytes(derive(secret, "key", 0), derive(secret, "key", 1)));
  return recentSigners.get(key, () => openSigner(key));
}
