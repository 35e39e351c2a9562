// How the evaluator comes by the labels of input B, in each mode. garbler-ot.ts is the other side.
import { equalBytes } from "@noble/curves/utils.js";
import * as v from "valibot";
import { PrivateMdiError } from "../../base/errors.ts";
import { bytes } from "../../base/schema.ts";
import { choiceMask } from "../../model/masks.ts";
import { answerPairing, offerSlotSeeds, pairingName } from "../../ot/base.ts";
import { chosenLabels, extensionMatrix, openColumns } from "../../ot/extension.ts";
import { unpadLabels } from "../../ot/three-party.ts";
import type { OtSetup } from "../../roles/evaluator/routes.ts";
import type { Blobs } from "../../storage/blobs.ts";
import { decodeStored, load, save } from "../../storage/blobs.ts";
import { stepOf } from "../../storage/held-slot.ts";
import type { SlotStore } from "../../storage/slot-store.ts";
import { encode } from "../../wire/codec.ts";
import { type Chunk, wireBits } from "./chunks.ts";

const PairingSchema = v.object({ offer: bytes, answer: bytes, choices: bytes, chosen: bytes });
const LabelsSchema = v.object({ labels: bytes });

/** What the evaluator keeps for one slot. */
export const ReceiverStateSchema = v.variant("mode", [
  v.object({ mode: v.literal("extension"), ofFalse: bytes, ofTrue: bytes }),
  v.object({ mode: v.literal("three-party"), padSeed: bytes }),
]);
type ReceiverState = v.InferOutput<typeof ReceiverStateSchema>;

export interface OtReceiver {
  /** Stock: the message from which the garbler gets the labels of false. */
  matrix(chunk: Chunk): Promise<Uint8Array>;
  /** Prepare: takes labels that the client carried. */
  receive(chunk: Chunk, padded: Uint8Array): Promise<void>;
  /** Online. */
  labels(chunk: Chunk): Promise<Uint8Array>;
}

async function heldPairing(slots: SlotStore): Promise<v.InferOutput<typeof PairingSchema> | undefined> {
  return slots.pairing && decodeStored(PairingSchema, slots.pairing, "the stored pairing");
}

/** Answers the garbler's base OTs. Run one at a time, so that a repeated offer gets the stored answer. */
export async function pairWith(slots: SlotStore, offer: Uint8Array): Promise<Uint8Array> {
  const held = await heldPairing(slots);
  const pairing = held && equalBytes(held.offer, offer) ? held : { offer, ...answerPairing(offer) };
  slots.pairing = await encode(pairing);
  return pairing.answer;
}

export async function acceptSetup(slots: SlotStore, slot: string, setup: OtSetup): Promise<ReceiverState> {
  if (setup.mode === "three-party") return setup;
  const pairing = await heldPairing(slots);
  if (!pairing || !equalBytes(pairingName(pairing.offer, pairing.answer), setup.pairing)) {
    throw new PrivateMdiError("unknown-key", "the garbler's base OTs are not the ones held here");
  }
  return { mode: setup.mode, ...offerSlotSeeds(pairing, slot, setup.matrix) };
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
  if (state.mode === "extension") {
    const ofFalse = await openColumns(state.ofFalse);
    return {
      matrix: async (chunk) => extensionMatrix(chunk, ofFalse, await openColumns(state.ofTrue), choices(chunk)),
      receive: otherMode,
      labels: (chunk) => chosenLabels(chunk, ofFalse),
    };
  }
  const keyOf = (chunk: Chunk): string => `slots/${slot}/${stepOf("labels", chunk)}`;
  return {
    matrix: otherMode,
    async receive(chunk, labels) {
      await unpadLabels(chunk, labels, state.padSeed, choices(chunk));
      await save(blobs, keyOf(chunk), { labels });
    },
    labels: async (chunk) => (await load(blobs, keyOf(chunk), LabelsSchema)).labels,
  };
}
