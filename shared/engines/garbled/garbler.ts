// The garbler's half: it garbles at stock time, and online sends the labels of input A.
import * as v from "valibot";
import { inParallel } from "../../base/concurrency.ts";
import { hasCode } from "../../base/errors.ts";
import { derive, freshSeed } from "../../base/random.ts";
import { asBytes, discard, subtractInto } from "../../base/ring.ts";
import { bytes, checkLength, parse } from "../../base/schema.ts";
import { blockColumns, MAX_LABEL_BYTES, placeColumns } from "../../model/mask-blocks.ts";
import { outputMask } from "../../model/masks.ts";
import { stageSizes } from "../../model/program.ts";
import type { GarblerPairing } from "../../ot/pairing.ts";
import { bindClient, type HeldSlot } from "../../storage/held-slot.ts";
import type { Caller } from "../../wire/caller.ts";
import type { Handlers } from "../../wire/handlers.ts";
import type { GarblerEngine, GarblerHalf, GarblerPorts, SlotRecord } from "../engine.ts";
import { chunkAt, paramsOf } from "../naming.ts";
import { type Chunk, chunksIn, labelBytes } from "./chunks.ts";
import { CHUNKS_IN_FLIGHT, labelMemory } from "./figures.ts";
import { garble } from "./garble.ts";
import { openSender, SenderStateSchema, seededLabels, startSender } from "./ot-sender.ts";
import { type LabelStore, openLabelStore } from "./own-labels.ts";
import { ITEMS_IN_FLIGHT, pipeline } from "./pipeline.ts";
import { FOLDED_FEATURE, formatOf, GARBLED_AT_EVALUATOR, type GARBLED_AT_GARBLER } from "./routes.ts";

/** Few enough that an online request never waits long for the memory that garbling holds. */
const CHUNKS_PER_STEP = 8;
/** How fast workerd writes a request's body, if it has nothing else to do. */
const SENT_BYTES_PER_MS = 2 ** 18;

const FieldsSchema = v.object({ secret: bytes, ot: SenderStateSchema });

/** The offset between each wire's two labels. Its lowest bit is 1, so that their colours differ. */
function deltaOf(secret: Uint8Array): Uint8Array {
  const delta = derive(secret, "delta");
  delta[0] |= 1;
  return delta;
}

export function garbledGarbler(ports: GarblerPorts, pairing: GarblerPairing): GarblerEngine {
  const store = openLabelStore(ports);
  return {
    async start(slot, { ot }, peers, evaluatorHas) {
      const mode = ot === "extension" && (await evaluatorHas(FOLDED_FEATURE)) ? "folded" : ot;
      const secret = freshSeed();
      return { secret, ot: await startSender(mode, pairing, { slot, delta: deltaOf(secret) }, peers) };
    },
    resume: (slot, record) => garblerHalf(ports, pairing, store, slot, record),
    forget: (slot) => store.forget(slot),
  };
}

function garblerHalf(
  { slots, evaluator }: GarblerPorts,
  pairing: GarblerPairing,
  store: LabelStore,
  { id: slot, program, leg }: HeldSlot,
  record: SlotRecord,
): GarblerHalf {
  const { secret, ot } = parse(FieldsSchema, record, `slot ${slot}`, "damaged");
  const delta = deltaOf(secret);
  const [labelSeed, rhoSeed, hashSeed] = [derive(secret, "labels"), derive(secret, "rho"), derive(secret, "hash")];
  const sender = openSender(ot, { slots, evaluator, slot, delta, secret });
  const chunks = chunksIn(program, leg, formatOf(ot.setup));
  const own = store.of(slot, chunks, { labelSeed, delta });
  const rhoOf = (chunk: Chunk): Uint32Array => outputMask(rhoSeed, chunk);

  /** The paper's Algorithm 2, for some chunks. Doing it again gives the same tables. */
  const garbleChunks = (some: Chunk[], peers: Caller): Promise<void> =>
    pipeline(some, {
      fetch: (chunk) => sender.falseLabels(chunk, peers),
      async make(chunk, b) {
        const a = await seededLabels(labelSeed, delta, chunk, false);
        const table = await garble({ chunk, a, b, hashSeed }, delta, rhoOf(chunk));
        discard(b);
        return { a, table };
      },
      async send(chunk, { table }) {
        const shift = sender.shiftOf(chunk);
        await peers.call(evaluator, GARBLED_AT_EVALUATOR.putTable, paramsOf(slot, chunk), { table, shift });
        discard(table);
      },
      sendingMs: (chunk) => chunk.tableBytes / SENT_BYTES_PER_MS,
      async keep(chunk, { a }) {
        await own.keep(chunk, a);
        discard(a);
      },
    });

  /** The paper's Algorithm 4, for one chunk: the labels of A go out, and `x' + rho - f` comes back. */
  async function evaluateChunk(chunk: Chunk, a: Uint32Array, peers: Caller): Promise<Uint32Array> {
    const labels = await own.of(chunk, blockColumns(chunk, a));
    const { shares } = await peers.call(evaluator, GARBLED_AT_EVALUATOR.evaluate, paramsOf(slot, chunk), { labels });
    discard(labels);
    checkLength(shares, chunk.lanes * chunk.circuit.outputs.length, "the evaluator's answer");
    return subtractInto(shares, rhoOf(chunk));
  }

  return {
    introduce: (send) =>
      send({ hashSeed, ot: ot.setup }).catch(async (error: unknown) => {
        // The evaluator has lost the base OTs, or is a new one. This slot is lost; the next pairs afresh.
        if (hasCode(error, "unknown-key") && ot.setup.mode !== "three-party") await pairing.forget(ot.setup.pairing);
        throw error;
      }),

    async stock(position, peers) {
      const next = position + CHUNKS_PER_STEP;
      await garbleChunks(chunks.slice(position, next), peers);
      return next < chunks.length ? next : undefined;
    },

    stockMemory: ITEMS_IN_FLIGHT * Math.max(0, ...chunks.map((chunk) => 2 * chunk.tableBytes + 3 * labelBytes(chunk))),

    onlineMemory: labelMemory(chunks),

    takesOffset: sender.takesOffset,

    expectRun(peers) {
      own.expectRun();
      peers.expect(evaluator, { slot });
    },

    async evaluate(stage, a, peers) {
      // Labels for two values of A would differ by `delta` wherever the values do.
      slots.bindInRun(slot, `circuit/${stage}`, asBytes(a));
      const output = new Uint32Array(stageSizes(program)[stage].outputs);
      const ofStage = chunks.filter((chunk) => chunk.stage === stage);
      await inParallel(ofStage, CHUNKS_IN_FLIGHT, async (chunk) =>
        placeColumns(chunk, await evaluateChunk(chunk, a, peers), output),
      );
      return output;
    },

    handlers: {
      async transfer({ params, body, caller }) {
        bindClient(slots, slot, caller);
        return sender.transfer(chunkAt(chunks, params), body.choices);
      },
      memoryFor: async () => 7 * MAX_LABEL_BYTES,
    } satisfies Handlers<typeof GARBLED_AT_GARBLER>,
  };
}
