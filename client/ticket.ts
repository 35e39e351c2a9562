// A ticket is a slot that this client has prepared. All its masks and its signing key come from one secret.
import { concatBytes } from "@noble/hashes/utils.js";
import { base64urlnopad } from "@scure/base";
import * as v from "valibot";
import { derive, expandWords } from "../shared/base/random.ts";
import { addInto } from "../shared/base/ring.ts";
import { bytes } from "../shared/base/schema.ts";
import { placeColumns, stageChunks } from "../shared/engines/garbled/chunks.ts";
import { outputMask } from "../shared/model/masks.ts";
import { type Program, type Tensors, tensorSize } from "../shared/model/program.ts";
import { ModelSchema } from "../shared/model/published.ts";
import { openSigner, type Signer } from "../shared/wire/signing.ts";
import { legAt, type Slot } from "../shared/wire/slot.ts";
import { TrafficSchema } from "../shared/wire/traffic.ts";

/** It holds all that the online phase needs, so that phase can do without the cloud. */
export const TicketSchema = v.object({
  secret: bytes,
  grant: v.string(),
  model: ModelSchema,
  /** The URLs of each leg's garbler and evaluator. The first is the inference endpoint. */
  edge: v.array(v.string()),
  prepareMs: v.number(),
  bytes: v.object({ stock: TrafficSchema, prepare: TrafficSchema }),
});
export type Ticket = v.InferOutput<typeof TicketSchema>;

export function ticketSigner(secret: Uint8Array): Promise<Signer> {
  return openSigner(base64urlnopad.encode(concatBytes(derive(secret, "key", 0), derive(secret, "key", 1))));
}

/** The seed of `f`, for a cluster's evaluator, or of `h`, for its garbler. */
export const maskSeed = (secret: Uint8Array, mask: "f" | "h", cluster: string): Uint8Array =>
  derive(secret, mask, cluster);

/** The mask `r` of each tensor. After a circuit it is `f + h`; elsewhere only the client knows any part of it. */
export function ticketMasks(secret: Uint8Array, program: Program, slot: Slot): Tensors {
  return (tensor) => {
    const size = tensorSize(program, tensor);
    if (!program.stages[tensor - 1]?.circuit) return expandWords(derive(secret, "r", tensor), size);
    const { cluster } = legAt(slot, tensor - 1);
    const [f, h] = [maskSeed(secret, "f", cluster), maskSeed(secret, "h", cluster)];
    const mask = new Uint32Array(size);
    for (const chunk of stageChunks(program, tensor - 1)) {
      placeColumns(chunk, addInto(outputMask(f, chunk), outputMask(h, chunk)), mask);
    }
    return mask;
  };
}
