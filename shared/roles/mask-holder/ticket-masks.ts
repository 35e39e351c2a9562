// The masks of a ticket, which all come from its one secret.
import { derive, expandWords } from "../../base/random.ts";
import { addInto } from "../../base/ring.ts";
import { stageOutputMask } from "../../model/masks.ts";
import { type Program, type Tensors, tensorSize } from "../../model/program.ts";
import { legAt, type Slot } from "../../wire/slot.ts";

/** The seed of `f`, for a cluster's evaluator, or of `h`, for its garbler. */
export const maskSeed = (secret: Uint8Array, mask: "f" | "h", cluster: string): Uint8Array =>
  derive(secret, mask, cluster);

/** The mask `r` of each tensor. After a circuit it is `f + h`; elsewhere only the client knows any part of it. */
export function ticketMasks(secret: Uint8Array, program: Program, slot: Slot): Tensors {
  return (tensor) => {
    const stage = tensor - 1;
    const size = tensorSize(program, tensor);
    if (!program.stages[stage]?.circuit) return expandWords(derive(secret, "r", tensor), size);
    const { cluster } = legAt(slot, stage);
    const [f, h] = [maskSeed(secret, "f", cluster), maskSeed(secret, "h", cluster)];
    return addInto(stageOutputMask(f, program, stage), stageOutputMask(h, program, stage));
  };
}
