// The garbler's half. It is the caller: it asks for each chunk's correlations at stock time, and leads its rounds online.
import * as v from "valibot";
import { inParallel } from "../../base/concurrency.ts";
import { hasCode } from "../../base/errors.ts";
import { derive, freshSeed } from "../../base/random.ts";
import { asBytes, discard, joinWords } from "../../base/ring.ts";
import { bytes, checkVersion, parse } from "../../base/schema.ts";
import { blockColumns, placeColumns } from "../../model/mask-blocks.ts";
import { stageSizes } from "../../model/program.ts";
import type { GarblerPairing } from "../../ot/pairing.ts";
import { StretchSchema } from "../../ot/routes.ts";
import { type Chooser, openChooser, openSender, puncturesOf, type Sender } from "../../ot/softspoken.ts";
import type { HeldSlot } from "../../storage/held-slot.ts";
import type { Caller } from "../../wire/caller.ts";
import type { GarblerEngine, GarblerHalf, GarblerPorts, SlotRecord } from "../engine.ts";
import { paramsOf, stepOf } from "../naming.ts";
import { type Chunk, chunksIn } from "./chunks.ts";
import { rowsOf } from "./circuits/recipes.ts";
import { garblerStock } from "./correlations.ts";
import { CHUNKS_IN_FLIGHT, onlineMemory, stockMemory } from "./figures.ts";
import { garblerRounds } from "./rounds.ts";
import { SHARES_AT_EVALUATOR, SHARES_VERSION } from "./routes.ts";
import { GARBLER } from "./script/script.ts";
import { openStore, type Parcel, parcelsOf, type Store } from "./stock.ts";

const PARCELS_PER_STEP = 4;
/** The evaluator works on one while the garbler works on another. */
const STOCKED_AT_ONCE = 2;

const FieldsSchema = v.object({
  secret: bytes,
  stretch: StretchSchema,
  chosen: bytes,
  reverse: v.object({ ofFalse: bytes, ofTrue: bytes }),
});

const choicesOf = (secret: Uint8Array): Uint8Array => derive(secret, "base choices");

export function sharesGarbler(ports: GarblerPorts, pairing: GarblerPairing): GarblerEngine {
  const store = openStore(GARBLER, ports.slots, ports.blobs);
  return {
    async start(slot, _, peers) {
      const secret = freshSeed();
      const { chosen, reverse, ...stretch } = await pairing.stretchBothWays(slot, choicesOf(secret), peers);
      return { version: SHARES_VERSION, secret, stretch, chosen, reverse };
    },
    resume: (slot, record) => garblerHalf(ports, pairing, store, slot, record),
    forget: (slot) => store.forget(slot),
  };
}

function garblerHalf(
  { slots, evaluator }: GarblerPorts,
  pairing: GarblerPairing,
  store: Store,
  { id, program, leg }: HeldSlot,
  record: SlotRecord,
): GarblerHalf {
  checkVersion(record, SHARES_VERSION, `the stock of slot ${id}`);
  const { secret, stretch, chosen, reverse } = parse(FieldsSchema, record, `slot ${id}`, "damaged");
  const hashSeed = derive(secret, "hash");
  const chunks = chunksIn(program, leg);
  const parcels = parcelsOf(chunks);
  const held = store.of(id, parcels);
  let chooser: Promise<Chooser> | undefined;
  let sender: Promise<Sender> | undefined;

  async function stockChunk(chunk: Chunk, peers: Caller): Promise<void> {
    chooser ??= openChooser(reverse);
    const stock = await garblerStock({ secret, hashSeed, chooser: await chooser }, chunk, async (matrix) => {
      const answer = await peers.call(evaluator, SHARES_AT_EVALUATOR.correlate, paramsOf(id, chunk), { matrix });
      sender ??= openSender({ choices: choicesOf(secret), chosen }, answer.punctures);
      return { ...answer, sender: await sender };
    });
    await held.put(chunk, stock);
  }

  async function stockParcel(parcel: Parcel, peers: Caller): Promise<void> {
    if (!held.has(parcel)) for (const chunk of parcel.chunks) await stockChunk(chunk, peers);
  }

  async function evaluateChunk(chunk: Chunk, a: Uint32Array, output: Uint32Array, peers: Caller): Promise<void> {
    const stock = await held.take(chunk);
    const operands = rowsOf(blockColumns(chunk, a), chunk.lanes);
    const rows = await garblerRounds({ chunk, secret, stock, operands }, async (round, planes) => {
      const answer = await peers.call(
        evaluator,
        SHARES_AT_EVALUATOR.exchange,
        { ...paramsOf(id, chunk), round },
        { planes },
      );
      // What is sent next follows from this answer, and must not be sent in two versions under one pad.
      if (round + 1 < chunk.rounds) {
        slots.bindInRun(id, `${stepOf("planes", chunk)}/${round}`, answer.planes);
        slots.bindInRun(id, `${stepOf("shares", chunk)}/${round}`, asBytes(answer.shares));
      }
      return answer;
    });
    const columns = joinWords(rows);
    placeColumns(chunk, columns, output);
    discard(columns, ...rows);
  }

  return {
    introduce: (send) =>
      send({ engine: "shares", version: SHARES_VERSION, hashSeed, stretch, punctures: puncturesOf(reverse) }).catch(
        async (error: unknown) => {
          if (hasCode(error, "unknown-key")) await pairing.forget(stretch.pairing);
          throw error;
        },
      ),

    async stock(position, peers) {
      const next = position + PARCELS_PER_STEP;
      await inParallel(parcels.slice(position, next), STOCKED_AT_ONCE, (parcel) => stockParcel(parcel, peers));
      return next < parcels.length ? next : undefined;
    },

    stockMemory: STOCKED_AT_ONCE * Math.max(0, ...chunks.map(stockMemory)),
    onlineMemory: onlineMemory(chunks),
    takesOffset: true,

    expectRun(peers) {
      held.readAhead();
      peers.expect(evaluator, { slot: id });
    },

    async evaluate(stage, a, peers) {
      slots.bindInRun(id, `circuit/${stage}`, asBytes(a));
      const output = new Uint32Array(stageSizes(program)[stage].outputs);
      const ofStage = chunks.filter((chunk) => chunk.stage === stage);
      await inParallel(ofStage, CHUNKS_IN_FLIGHT, (chunk) => evaluateChunk(chunk, a, output, peers));
      return output;
    },

    handlers: {},
  };
}
