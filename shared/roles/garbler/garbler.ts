// The garbler server, head of its cluster. It holds the seeds of all labels, and sees only masked values.
import { Cache } from "../../base/cache.ts";
import { inParallel, limiter, sleep } from "../../base/concurrency.ts";
import { hasCode, PrivateMdiError } from "../../base/errors.ts";
import { freshSeed } from "../../base/random.ts";
import { discard } from "../../base/ring.ts";
import { checkLength } from "../../base/schema.ts";
import { type Chunk, MAX_LABEL_BYTES } from "../../engines/garbled/chunks.ts";
import { garble } from "../../engines/garbled/garble.ts";
import { forgetPairing, seededLabels, startSender } from "../../engines/garbled/ot-sender.ts";
import { LABEL_BYTES } from "../../kernels/labels.ts";
import { outputMask } from "../../model/masks.ts";
import { stageSizes } from "../../model/program.ts";
import type { Blobs } from "../../storage/blobs.ts";
import { decodeStored } from "../../storage/blobs.ts";
import { bindClient, chunkAt, keepPrepared, openSlot } from "../../storage/held-slot.ts";
import type { SlotStore } from "../../storage/slot-store.ts";
import type { Caller } from "../../wire/caller.ts";
import { encode } from "../../wire/codec.ts";
import type { Handlers, Identity, Incoming } from "../../wire/handlers.ts";
import { clusterNamed } from "../../wire/roster.ts";
import type { BodyOf, ReplyOf } from "../../wire/route.ts";
import { sharingId } from "../../wire/slot.ts";
import { EVALUATOR } from "../evaluator/routes.ts";
import { AFTER_REPLY_MS, checkRunnable, runLeg, runMemory } from "./online.ts";
import { GARBLER } from "./routes.ts";
import { deltaOf, expandRecord, type GarblerSlot, offsetStep, RecordSchema, takesOffset } from "./slot.ts";

/** Few enough that an online request never waits long for the memory that garbling holds. */
const CHUNKS_PER_CALL = 6;
/** One is garbled while the evaluator stores another. */
const TABLES_IN_FLIGHT = 2;

interface Turn {
  reply: ReplyOf<typeof GARBLER.run>;
  retired?: Promise<void>;
}

export function garblerRole(identity: Identity, slots: SlotStore, blobs: Blobs): Handlers<typeof GARBLER> {
  const cluster = clusterNamed(identity.roster, identity.self.cluster);
  const { evaluator } = cluster;
  const recent = new Cache<GarblerSlot>(16);
  const running = new Map<string, Promise<void>>();
  const oneAtATime = limiter(1);

  async function slotOf(id: string): Promise<GarblerSlot> {
    slots.checkOpen(id);
    return recent.get(id, async () =>
      expandRecord(identity, slots, await decodeStored(RecordSchema, slots.read(id, "record"), `slot ${id}`)),
    );
  }

  async function drawSecrets(body: BodyOf<typeof GARBLER.open>, peers: Caller): Promise<void> {
    const slot = body.slot.id;
    if (slots.has(slot, "record")) return;
    const secret = freshSeed();
    const ot = await startSender(body.ot, { slots, evaluator, slot, delta: deltaOf(secret) }, peers);
    slots.write(slot, "record", await encode({ ...body, secret, ot }));
  }

  /** The paper's Algorithm 2, for one chunk. Doing it again gives the same table. */
  async function garbleChunk(slot: GarblerSlot, chunk: Chunk, peers: Caller): Promise<void> {
    const b = await slot.ot.falseLabels(chunk, peers);
    const a = await seededLabels(slot.labelSeed, slot.delta, chunk, false);
    const table = garble({ chunk, a, b, hashSeed: slot.hashSeed }, slot.delta, outputMask(slot.rhoSeed, chunk));
    discard(a, b);
    await peers.call(
      evaluator,
      EVALUATOR.putTable,
      { slot: slot.id, stage: chunk.stage, chunk: chunk.index },
      { table },
    );
    discard(table);
  }

  /** With a compute Worker more or fewer than the weights were shared among, the sum would be wrong. */
  function checkSharing({ record, leg }: GarblerSlot): void {
    if (leg.sharing !== sharingId(record.slot.model, cluster)) {
      throw new PrivateMdiError("roster-mismatch", `the slot was made for other members of cluster ${cluster.name}`);
    }
  }

  /** A repeat that found the slot not yet retired would compute the same answer, so the reply need not wait for this. */
  async function retireSoon(slot: string, request: Uint8Array, answer: Uint8Array): Promise<void> {
    await sleep(AFTER_REPLY_MS);
    slots.retire(slot, { request, answer });
    recent.delete(slot);
  }

  async function runOnce({ params, body, caller, peers }: Incoming<typeof GARBLER.run>): Promise<Turn> {
    const from = caller.kind === "member" ? caller.member.cluster : undefined;
    const request = await encode({ from, ...body });
    const answered = slots.answerOf(params.slot, request);
    if (answered) return { reply: await decodeStored(GARBLER.run.reply, answered, "the stored answer") };

    const slot = await slotOf(params.slot);
    if (from !== slot.record.slot.legs[0].cluster) {
      throw new PrivateMdiError("forbidden", "only the slot's inference endpoint may run it");
    }
    const run = { slot, cluster, slots, blobs, peers };
    checkSharing(slot);
    checkRunnable(run, body.tensors);
    slots.bind(slot.id, "run", request);
    const reply = { tensors: await runLeg(run, body.tensors) };
    return { reply, retired: retireSoon(slot.id, request, await encode(reply)) };
  }

  return {
    async open({ params, body, peers }) {
      await openSlot(identity, slots, params.slot, body);
      await oneAtATime(() => drawSecrets(body, peers));
      const slot = await slotOf(params.slot);
      checkSharing(slot);
      const opening = { slot: body.slot, program: body.program, hashSeed: slot.hashSeed, ot: slot.record.ot.setup };
      await peers.call(evaluator, EVALUATOR.open, params, opening).catch(async (error: unknown) => {
        // The evaluator has lost the base OTs, or is a new one. This slot is lost; the next pairs afresh.
        if (hasCode(error, "unknown-key")) await oneAtATime(() => forgetPairing(slots, slot.record.ot));
        throw error;
      });
    },

    async garble({ params, peers }) {
      const slot = await slotOf(params.slot);
      const next = params.chunk + CHUNKS_PER_CALL;
      await inParallel(slot.chunks.slice(params.chunk, next), TABLES_IN_FLIGHT, (chunk) =>
        garbleChunk(slot, chunk, peers),
      );
      return next < slot.chunks.length ? { next } : {};
    },

    async prepare({ params, body, caller }) {
      bindClient(slots, params.slot, caller);
      await keepPrepared(slots, params.slot, "masks", body);
    },

    async putOffset({ params: { slot: id, stage }, body, caller }) {
      const slot = await slotOf(id);
      if (stage < slot.leg.from || stage >= slot.leg.to || !takesOffset(slot, stage)) {
        throw new PrivateMdiError("not-found", `this cluster takes no offset for stage ${stage}`);
      }
      checkLength(body.offset, stageSizes(slot.program)[stage].operands, "the offset");
      bindClient(slots, id, caller);
      await keepPrepared(slots, id, offsetStep(stage), body);
    },

    async transfer({ params, body, caller }) {
      const slot = await slotOf(params.slot);
      bindClient(slots, slot.id, caller);
      return slot.ot.transfer(chunkAt(slot, params), body.choices);
    },

    /** Requests on one slot take turns, so a repeat finds the first one's answer. */
    async run(request) {
      const { slot } = request.params;
      const turn = Promise.resolve(running.get(slot)).then(() => runOnce(request));
      const end = (): void => void (running.get(slot) === ended && running.delete(slot));
      const ended = turn.then(({ retired }) => retired).then(end, end);
      running.set(slot, ended);
      return (await turn).reply;
    },

    async release({ params }) {
      slots.retire(params.slot);
      recent.delete(params.slot);
    },

    async memoryFor(route, params) {
      if (route === "transfer") return 7 * MAX_LABEL_BYTES;
      if (route !== "run" && route !== "garble") return 0;
      const slot = await slotOf(params.slot).catch(() => undefined);
      if (!slot) return 0;
      if (route === "run") return runMemory(slot, cluster.computes.length);
      const largest = Math.max(0, ...slot.chunks.map((chunk) => 2 * chunk.tableBytes + LABEL_BYTES * chunk.wires));
      return TABLES_IN_FLIGHT * largest;
    },
  };
}
