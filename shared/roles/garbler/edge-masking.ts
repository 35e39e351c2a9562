// Edge masks: within a cluster a tensor is x = u + f, with u at the garbler and f at the evaluator.
import { range } from "../../base/counting.ts";
import { PrivateMdiError } from "../../base/errors.ts";
import { derive } from "../../base/random.ts";
import { addInto, discard, subtractInto } from "../../base/ring.ts";
import { checkLength } from "../../base/schema.ts";
import { liveTensors, liveWords, type Program, stageSizes, tensorSize } from "../../model/program.ts";
import { blindOf } from "../../sharing/shares.ts";
import { decodeStored } from "../../storage/blobs.ts";
import { checkPrepared, keepPrepared } from "../../storage/held-slot.ts";
import type { SlotStore } from "../../storage/slot-store.ts";
import type { Handlers, Identity } from "../../wire/handlers.ts";
import { clusterNamed } from "../../wire/roster.ts";
import { checkEdgeSlot, cutMask, neighbour, ownMaskSeed, successor } from "../common/cuts.ts";
import { EDGE_AT_EVALUATOR, EDGE_AT_GARBLER } from "../common/edge-routes.ts";
import type { Masking, MaskingPorts } from "./masking.ts";
import { type GarblerSlot, offsetStep } from "./slot.ts";

/** The seed of `a`, for the next cluster's evaluator, or of `t`, for its garbler. */
const cutSeedFor = (secret: Uint8Array, role: string): Uint8Array => derive(secret, "cut", role);

/** The tensors that a cluster takes over. The first takes over the output, from the last. */
const joinedTensors = (program: Program, from: number): number[] => liveTensors(program, from || program.stages.length);

const hasCuts = ({ record }: GarblerSlot): boolean => record.slot.legs.length > 1;

export function edgeMasking({ slot, cluster, slots, peers }: MaskingPorts): Masking {
  const { id, program, leg } = slot;
  let closing: Uint32Array | undefined;

  /** `t + f - c` for each tensor. With the `u - a - t` that comes online, that is `x - a - c`. */
  const joined = async (): Promise<Uint32Array[]> =>
    (await decodeStored(EDGE_AT_EVALUATOR.cutShare.reply, slots.read(id, "joined"), "the shares of a cut")).tensors;

  return {
    check({ seal }) {
      if (hasCuts(slot)) checkPrepared(slots, id, "joined");
      if (Boolean(seal) !== (leg.from === 0)) {
        throw new PrivateMdiError("malformed", "a slot's first cluster, and no other, takes a sealed seed");
      }
    },

    async enter({ tensors, seal }) {
      if (!seal) return (await joined()).map((share, k) => addInto(share, tensors[k]));
      const ends = await peers.call(cluster.evaluator, EDGE_AT_EVALUATOR.unseal, { slot: id }, seal);
      checkLength(ends.opening, tensorSize(program, 0), "the evaluator's share of the input");
      checkLength(ends.closing, tensorSize(program, program.stages.length), "the evaluator's share of the output");
      closing = hasCuts(slot) ? addInto(ends.closing, (await joined())[0]) : ends.closing;
      return [addInto(ends.opening, tensors[0])];
    },

    /** Without `z`, the evaluator and one compute Worker would read `x`. */
    async blind(stage, share) {
      const masked = await blindOf(slot.record.noiseSeed, stage, share.length);
      for (let i = 0; i < masked.length; i++) masked[i] = share[i] - masked[i];
      return masked;
    },

    afterCircuit: async (_stage, output) => output,

    async leave(shares) {
      if (!hasCuts(slot)) return { tensors: shares, closing };
      const secret = await ownMaskSeed(slots, id);
      const tensors = liveTensors(program, leg.to).map((tensor, k) => {
        const [a, t] = ["evaluator", "garbler"].map((role) => cutMask(cutSeedFor(secret, role), program, tensor));
        return subtractInto(shares[k].slice(), addInto(a, t));
      });
      return { tensors, closing };
    },
  };
}

/** The garbler's steps at stock time, which the cloud's job calls in turn. */
export function edgeStocking(
  { roster, self }: Identity,
  slots: SlotStore,
  anySlot: (id: string) => Promise<GarblerSlot>,
): Required<Handlers<typeof EDGE_AT_GARBLER>> {
  const { name, evaluator } = clusterNamed(roster, self.cluster);

  async function slotOf(id: string): Promise<GarblerSlot> {
    const slot = await anySlot(id);
    checkEdgeSlot(slot.record.slot);
    return slot;
  }

  return {
    async cutSeed({ params, body, caller }) {
      const { id, record } = await slotOf(params.slot);
      const { role } = successor(record.slot, name, caller, body.slot);
      return { seed: cutSeedFor(await ownMaskSeed(slots, id), role) };
    },

    async join({ params, peers }) {
      const { id, program, leg, record } = await slotOf(params.slot);
      const { slot } = record;
      const before = clusterNamed(roster, neighbour(slot, name, -1)?.cluster);
      // Each call waits behind its callee's work on the engine's stock, so all are made at once.
      const [, { seed }, { tensors }] = await Promise.all([
        peers.call(evaluator, EDGE_AT_EVALUATOR.join, params),
        peers.call(before.garbler, EDGE_AT_GARBLER.cutSeed, params, { slot }),
        peers.call(before.evaluator, EDGE_AT_EVALUATOR.cutShare, params, { slot }),
      ]);
      const ids = joinedTensors(program, leg.from);
      checkLength(tensors, ids.length, "the list of tensors");
      for (const [k, tensor] of ids.entries()) {
        checkLength(tensors[k], tensorSize(program, tensor), "a share at a cut");
        addInto(tensors[k], cutMask(seed, program, tensor));
      }
      await keepPrepared(slots, id, "joined", { tensors });
    },

    async mask({ params, body, peers }) {
      const { id, program } = await slotOf(params.slot);
      if (slots.has(id, offsetStep(params.stage))) return;
      const { offset } = await peers.call(evaluator, EDGE_AT_EVALUATOR.mask, params, body);
      checkLength(offset, stageSizes(program)[params.stage].operands, "the offset");
      await keepPrepared(slots, id, offsetStep(params.stage), { offset });
      discard(offset);
    },

    async finish({ params, peers }) {
      const { id, leg, engine } = await slotOf(params.slot);
      for (const stage of range(leg.from, leg.to)) checkPrepared(slots, id, offsetStep(stage));
      await peers.call(evaluator, EDGE_AT_EVALUATOR.finish, params);
      engine.expectRun(peers);
    },

    async memoryFor(route, { slot, stage }) {
      if (route !== "join" && route !== "mask") return 0;
      const { program, leg } = await slotOf(slot);
      const joining = liveWords(program, leg.from || program.stages.length);
      // An offset and its stored form fit beside the engine's stock, so the two are made at the same time.
      return 4 * (route === "join" ? 3 * joining : 2 * (stageSizes(program)[stage]?.operands ?? 0));
    },
  };
}
