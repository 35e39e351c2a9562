// How the evaluator comes by the labels of input B, in each mode. ot-sender.ts is the other side.
import * as v from "valibot";
import { PrivateMdiError } from "../../base/errors.ts";
import { freshSeed, openStreams } from "../../base/random.ts";
import { discard } from "../../base/ring.ts";
import { bytes } from "../../base/schema.ts";
import { zeros } from "../../kernels/labels.ts";
import { choiceMask } from "../../model/masks.ts";
import { chosenLabels, extensionMatrix, openColumns } from "../../ot/extension.ts";
import type { EvaluatorPairing } from "../../ot/pairing.ts";
import { unpadLabels } from "../../ot/three-party.ts";
import type { Blobs } from "../../storage/blobs.ts";
import { load, save, slotPrefix } from "../../storage/blobs.ts";
import { stepOf } from "../naming.ts";
import { type Chunk, labelBytes, wireBits } from "./chunks.ts";
import type { OtSetup } from "./routes.ts";

const LabelsSchema = v.object({ labels: bytes });

/** What the evaluator keeps for one slot. */
export const ReceiverStateSchema = v.variant("mode", [
  v.object({ mode: v.literal("extension"), ofFalse: bytes, ofTrue: bytes }),
  v.object({ mode: v.literal("folded"), ofFalse: bytes, ofTrue: bytes, labelSeed: bytes }),
  v.object({ mode: v.literal("three-party"), padSeed: bytes }),
]);
type ReceiverState = v.InferOutput<typeof ReceiverStateSchema>;

export interface OtReceiver {
  /** Stock: the message from which the garbler gets the labels of false. */
  extend(chunk: Chunk): Promise<{ matrix: Uint8Array; corrections?: Uint8Array }>;
  /** Prepare: takes labels that the client carried. */
  receive(chunk: Chunk, padded: Uint8Array): Promise<void>;
  /** Online. `shift` came with the chunk's table. */
  labels(chunk: Chunk, shift?: Uint8Array): Promise<Uint8Array>;
}

export async function startReceiver(pairing: EvaluatorPairing, slot: string, setup: OtSetup): Promise<ReceiverState> {
  if (setup.mode === "three-party") return setup;
  const { mode } = setup;
  const seeds = await pairing.stretch(slot, setup);
  return mode === "folded" ? { mode, ...seeds, labelSeed: freshSeed() } : { mode, ...seeds };
}

export async function openReceiver(
  state: ReceiverState,
  slot: string,
  choiceSeed: Uint8Array,
  blobs: Blobs,
): Promise<OtReceiver> {
  const choices = (chunk: Chunk): Uint8Array => wireBits(chunk, choiceMask(choiceSeed, chunk));
  const otherMode = (): never => {
    throw new PrivateMdiError("forbidden", `this slot uses ${state.mode} OT`);
  };
  if (state.mode !== "three-party") {
    const ofFalse = await openColumns(state.ofFalse);
    const matrixOf = async (chunk: Chunk): Promise<Uint8Array> =>
      extensionMatrix(chunk, ofFalse, await openColumns(state.ofTrue), choices(chunk));
    if (state.mode === "extension") {
      return {
        extend: async (chunk) => ({ matrix: await matrixOf(chunk) }),
        receive: otherMode,
        labels: (chunk) => chosenLabels(chunk, ofFalse),
      };
    }
    // A correction swaps a row of the OT for a block of one stream, so that online nothing has to be transposed.
    const own = await openStreams(state.labelSeed);
    return {
      async extend(chunk) {
        const rows = await chosenLabels(chunk, ofFalse);
        const corrections = await own.xor(chunk.stream, rows);
        discard(rows);
        return { matrix: await matrixOf(chunk), corrections };
      },
      receive: otherMode,
      async labels(chunk, shift) {
        if (!shift) throw new PrivateMdiError("malformed", "the table came without the shift of its labels");
        const unshifted = await own.xor(chunk.stream, zeros(labelBytes(chunk)));
        const labels = await (await openStreams(shift)).xor(0, unshifted);
        discard(unshifted);
        return labels;
      },
    };
  }
  const keyOf = (chunk: Chunk): string => slotPrefix(slot) + stepOf("labels", chunk);
  return {
    extend: otherMode,
    async receive(chunk, labels) {
      await unpadLabels(chunk, labels, state.padSeed, choices(chunk));
      await save(blobs, keyOf(chunk), { labels });
    },
    labels: async (chunk) => (await load(blobs, keyOf(chunk), LabelsSchema)).labels,
  };
}
