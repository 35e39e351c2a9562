// The garbler server, head of its cluster. It runs the stages, and sees only masked values.

import { sha256 } from "#primitives";
import { Cache } from "../../base/cache.ts";
import { limiter, sleep } from "../../base/concurrency.ts";
import { PrivateMdiError } from "../../base/errors.ts";
import { checkLength } from "../../base/schema.ts";
import { garblerEngines } from "../../engines/halves.ts";
import { stageSizes } from "../../model/program.ts";
import { masksOf } from "../../model/settings.ts";
import { runMemory } from "../../plan/memory.ts";
import type { Blobs } from "../../storage/blobs.ts";
import { decodeStored } from "../../storage/blobs.ts";
import { bindClient, bindTicketKey, keepPrepared, openSlot } from "../../storage/held-slot.ts";
import type { SlotStore } from "../../storage/slot-store.ts";
import type { Caller } from "../../wire/caller.ts";
import { encode } from "../../wire/codec.ts";
import type { Handlers, Identity, Incoming } from "../../wire/handlers.ts";
import { clusterNamed } from "../../wire/roster.ts";
import type { BodyOf, ReplyOf } from "../../wire/route.ts";
import { isSharingOf } from "../../wire/slot.ts";
import { EDGE_AT_GARBLER } from "../common/edge-routes.ts";
import { checkFeatures, featuresOf, hasFeature } from "../common/features.ts";
import { EVALUATOR } from "../evaluator/routes.ts";
import { clientMasking } from "./client-masking.ts";
import { edgeMasking, edgeStocking } from "./edge-masking.ts";
import { AFTER_REPLY_MS, checkRunnable, runLeg, runRequest, startRun } from "./online.ts";
import { GARBLER } from "./routes.ts";
import { type GarblerSlot, offsetStep, readSlot, takesOffset } from "./slot.ts";

const MASKINGS = { client: clientMasking, edge: edgeMasking };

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
  const engines = garblerEngines({ slots, blobs, evaluator }, async (id) => (await slotOf(id)).engine);
  const edge = edgeStocking(identity, slots, slotOf);

  async function slotOf(id: string): Promise<GarblerSlot> {
    slots.checkOpen(id);
    return recent.get(id, () => readSlot(identity, slots, engines, id));
  }

  async function drawSecrets(body: BodyOf<typeof GARBLER.open>, peers: Caller): Promise<void> {
    const slot = body.slot.id;
    if (slots.has(slot, "record")) return;
    const fields = await engines.start(slot, body, peers, (feature) => hasFeature(peers, evaluator, feature));
    slots.write(slot, "record", await encode({ ...body, ...fields }));
  }

  /** The shares sum to the weights only if the cluster still has the very members that they were made for. */
  function checkSharing({ record, leg }: GarblerSlot): void {
    if (!isSharingOf(leg.sharing, record.slot.model, cluster)) {
      throw new PrivateMdiError("roster-mismatch", `the slot was made for other members of cluster ${cluster.name}`);
    }
  }

  /** The reply need not wait for this: until the slot is retired, a repeated request computes the same answer again. */
  async function retireSoon(slot: string, request: Uint8Array, answer: Uint8Array): Promise<void> {
    await sleep(AFTER_REPLY_MS);
    slots.retire(slot, { request, answer });
    recent.delete(slot);
    engines.forget(slot);
  }

  async function runOnce({ params, body, caller, peers }: Incoming<typeof GARBLER.run>): Promise<Turn> {
    const from = caller.kind === "member" ? caller.member.cluster : undefined;
    const request = await runRequest(from, body);
    const answered = slots.answerOf(params.slot, request);
    if (answered) return { reply: await decodeStored(GARBLER.run.reply, answered, "the stored answer") };

    const slot = await slotOf(params.slot);
    if (from !== slot.record.slot.legs[0].cluster) {
      throw new PrivateMdiError("forbidden", "only the slot's inference endpoint may run it");
    }
    const ports = { slot, cluster, slots, peers };
    const run = { ...ports, blobs, masking: MASKINGS[masksOf(slot.record.slot)](ports) };
    checkSharing(slot);
    checkRunnable(run, body);
    if (body.ticketKey) bindTicketKey(slots, slot.id, body.ticketKey);
    startRun(slots, slot.id, sha256(request));
    const reply = await runLeg(run, body);
    return { reply, retired: retireSoon(slot.id, request, await encode(reply)) };
  }

  return {
    ...engines.handlers,
    ...edge,

    async open({ params, body, peers }) {
      await openSlot(identity, slots, params.slot, body);
      await checkFeatures(peers, [evaluator], featuresOf({ ...body, ...body.slot }));
      await oneAtATime(() => drawSecrets(body, peers));
      const slot = await slotOf(params.slot);
      checkSharing(slot);
      await slot.engine.introduce((opening) =>
        peers.call(evaluator, EVALUATOR.open, params, { slot: body.slot, program: body.program, ...opening }),
      );
    },

    async garble({ params, peers }) {
      const { engine } = await slotOf(params.slot);
      return { next: await engine.stock(params.chunk, peers) };
    },

    async prepare({ params, body, caller, peers }) {
      bindClient(slots, params.slot, caller);
      await keepPrepared(slots, params.slot, "masks", body);
      (await slotOf(params.slot)).engine.expectRun(peers);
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
      engines.forget(params.slot);
    },

    async memoryFor(route, params, caller) {
      if (route in EDGE_AT_GARBLER) return edge.memoryFor(route as keyof typeof EDGE_AT_GARBLER, params, caller);
      if (route !== "run" && route !== "garble") return engines.handlers.memoryFor(route, params, caller);
      // A slot that has been retired needs no memory, and may still have its stored answer to give.
      const slot = await slotOf(params.slot).catch(() => undefined);
      if (!slot) return 0;
      if (route === "garble") return slot.engine.stockMemory;
      return runMemory(slot.program, slot.leg, cluster.computes.length, slot.engine.onlineMemory);
    },
  };
}
