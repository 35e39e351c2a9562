// The paper's masks: the client knows each tensor's `r`, and every cluster holds the same `m = x - r`.
import { discard, subtractInto } from "../../base/ring.ts";
import { blockColumns, placeColumns, stageBlocks } from "../../model/mask-blocks.ts";
import { drawOutputMask } from "../../model/masks.ts";
import { decodeStored } from "../../storage/blobs.ts";
import { checkPrepared } from "../../storage/held-slot.ts";
import type { Masking, MaskingPorts } from "./masking.ts";
import { GARBLER } from "./routes.ts";

export function clientMasking({ slot: { id, program }, slots }: MaskingPorts): Masking {
  let maskSeed: Uint8Array;
  return {
    check: () => checkPrepared(slots, id, "masks"),

    async enter({ tensors }) {
      ({ maskSeed } = await decodeStored(GARBLER.prepare.body, slots.read(id, "masks"), "the ticket's mask"));
      return tensors;
    },

    blind: async (_stage, masked) => masked,

    /** Less `h`, that is `x' - r'`. */
    async afterCircuit(stage, output) {
      for (const block of stageBlocks(program, stage)) {
        const [columns, h] = [blockColumns(block, output), await drawOutputMask(maskSeed, block)];
        placeColumns(block, subtractInto(columns, h), output);
        discard(columns, h);
      }
      return output;
    },

    leave: async (tensors) => ({ tensors }),
  };
}
