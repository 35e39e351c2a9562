// A pairing is the public-key OTs that a garbler's object and its evaluator's run once, and keep for all their slots.
import { equalBytes } from "@noble/curves/utils.js";
import * as v from "valibot";
import { limiter } from "../base/concurrency.ts";
import { PrivateMdiError } from "../base/errors.ts";
import { bytes } from "../base/schema.ts";
import { decodeStored } from "../storage/blobs.ts";
import type { SlotStore } from "../storage/slot-store.ts";
import type { Caller } from "../wire/caller.ts";
import { encode } from "../wire/codec.ts";
import type { Member } from "../wire/roster.ts";
import { pairOf } from "../wire/slot.ts";
import {
  answerPairing,
  type BothSeeds,
  type ChosenSeeds,
  chooseSlotSeeds,
  offerPairing,
  offerSlotSeeds,
  pairingName,
  renewSeeds,
} from "./base.ts";
import { pair, type Stretch } from "./routes.ts";

const OfferedSchema = v.object({ name: bytes, ofFalse: bytes, ofTrue: bytes });
const AnsweredSchema = v.object({ offer: bytes, answer: bytes, choices: bytes, chosen: bytes });

async function held<S extends v.GenericSchema>(slots: SlotStore, schema: S): Promise<v.InferOutput<S> | undefined> {
  const stored = slots.pairing;
  return stored && decodeStored(schema, stored, "the stored pairing");
}

export interface GarblerPairing {
  /** A slot's 128 base OTs, chosen by the bits of `delta`. `chosen` stays here, and the rest goes to the evaluator. */
  stretch(slot: string, delta: Uint8Array, peers: Caller): Promise<Stretch & { chosen: Uint8Array }>;
  /** With 128 more in the other direction, in which the evaluator has chosen. */
  stretchBothWays(
    slot: string,
    delta: Uint8Array,
    peers: Caller,
  ): Promise<Stretch & { chosen: Uint8Array; reverse: BothSeeds }>;
  /** Drops a pairing that the evaluator lacks. If a newer one has replaced it, other slots need that, so it stays. */
  forget(name: Uint8Array): Promise<void>;
}

export function garblerPairing(slots: SlotStore, evaluator: Member): GarblerPairing {
  // Two slots that both found no pairing would each make one, and the evaluator keeps only the last.
  const oneAtATime = limiter(1);

  async function pairAfresh(slot: string, peers: Caller): Promise<v.InferOutput<typeof OfferedSchema>> {
    const { offer, finish } = offerPairing();
    const { choices } = await peers.call(evaluator, pair, { pair: pairOf(slot) }, { offer });
    const pairing = { name: pairingName(offer, choices), ...finish(choices) };
    slots.pairing = await encode(pairing);
    return pairing;
  }

  const current = (slot: string, peers: Caller): Promise<v.InferOutput<typeof OfferedSchema>> =>
    oneAtATime(async () => (await held(slots, OfferedSchema)) ?? (await pairAfresh(slot, peers)));

  return {
    async stretch(slot, delta, peers) {
      const pairing = await current(slot, peers);
      return { pairing: pairing.name, ...chooseSlotSeeds(pairing, slot, delta) };
    },

    async stretchBothWays(slot, delta, peers) {
      const pairing = await current(slot, peers);
      const reverse = { ofFalse: renewSeeds(pairing.ofFalse, slot), ofTrue: renewSeeds(pairing.ofTrue, slot) };
      return { pairing: pairing.name, ...chooseSlotSeeds(pairing, slot, delta), reverse };
    },

    forget: (name) =>
      oneAtATime(async () => {
        const pairing = await held(slots, OfferedSchema);
        if (pairing && equalBytes(pairing.name, name)) slots.pairing = undefined;
      }),
  };
}

export interface EvaluatorPairing {
  answer(offer: Uint8Array): Promise<Uint8Array>;
  /** Both seeds of each of a slot's base OTs. Throws `unknown-key` if the garbler has another pairing. */
  stretch(slot: string, stretch: Stretch): Promise<BothSeeds>;
  stretchBothWays(slot: string, stretch: Stretch): Promise<BothSeeds & { reverse: ChosenSeeds }>;
}

export function evaluatorPairing(slots: SlotStore): EvaluatorPairing {
  // A repeated offer has to find the first one's answer stored, or the two sides could keep different seeds.
  const oneAtATime = limiter(1);

  async function named(name: Uint8Array): Promise<ChosenSeeds> {
    const pairing = await held(slots, AnsweredSchema);
    if (!pairing || !equalBytes(pairingName(pairing.offer, pairing.answer), name)) {
      throw new PrivateMdiError("unknown-key", "the garbler's base OTs are not the ones held here");
    }
    return pairing;
  }

  return {
    answer: (offer) =>
      oneAtATime(async () => {
        const last = await held(slots, AnsweredSchema);
        const pairing = last && equalBytes(last.offer, offer) ? last : { offer, ...answerPairing(offer) };
        slots.pairing = await encode(pairing);
        return pairing.answer;
      }),

    stretch: async (slot, { pairing, matrix }) => offerSlotSeeds(await named(pairing), slot, matrix),

    async stretchBothWays(slot, { pairing: name, matrix }) {
      const pairing = await named(name);
      const reverse = { choices: pairing.choices, chosen: renewSeeds(pairing.chosen, slot) };
      return { ...offerSlotSeeds(pairing, slot, matrix), reverse };
    },
  };
}
