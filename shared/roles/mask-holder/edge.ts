// The evaluator as the holder of masks. Within its cluster a tensor is x = u + f, with u at the garbler.
import * as v from "valibot";
import { PrivateMdiError } from "../../base/errors.ts";
import { derive, SeedSchema } from "../../base/random.ts";
import { addInto, subtractInto } from "../../base/ring.ts";
import { bytes } from "../../base/schema.ts";
import { heScheme } from "../../he/schemes.ts";
import { stageChoiceMask } from "../../model/masks.ts";
import { liveTensors, liveWords, type Program, type Tensors, tensorSize } from "../../model/program.ts";
import type { HeName } from "../../model/settings.ts";
import { maskingMemory } from "../../plan/memory.ts";
import { decodeStored } from "../../storage/blobs.ts";
import { checkPrepared, type HeldSlot, keepPrepared } from "../../storage/held-slot.ts";
import type { SlotStore } from "../../storage/slot-store.ts";
import { encode } from "../../wire/codec.ts";
import type { Handlers, Identity } from "../../wire/handlers.ts";
import { cloudOf, clusterNamed } from "../../wire/roster.ts";
import { clusterMark, inputPad, openSeal, outputPad } from "../../wire/seal.ts";
import type { Signer } from "../../wire/signing.ts";
import { checkEdgeSlot, cutMask, type EvaluatorsSlot, neighbour, ownMaskSeed, successor } from "../common/cuts.ts";
import { EDGE_AT_CLOUD, EDGE_AT_EVALUATOR, EDGE_AT_GARBLER } from "../common/edge-routes.ts";
import { ownMask } from "./own-mask.ts";
import { prepareStages } from "./prepare.ts";

const JoinedSchema = v.object({ a: SeedSchema, c: SeedSchema });
const HeKeysSchema = v.object({ publicKey: bytes, secretKey: bytes });

export function edgeHolder(
  { roster, signer }: Identity & { signer: Signer },
  slots: SlotStore,
  anySlot: (id: string) => Promise<EvaluatorsSlot>,
): Required<Handlers<typeof EDGE_AT_EVALUATOR>> {
  async function slotOf(id: string): Promise<EvaluatorsSlot & { secret: Uint8Array }> {
    const held = await anySlot(id);
    checkEdgeSlot(held.slot);
    return { ...held, secret: await ownMaskSeed(slots, id) };
  }

  /** `a + c`, for the tensors that come from the cluster before. */
  async function joinedMasks(id: string, program: Program): Promise<Tensors> {
    checkPrepared(slots, id, "joined");
    const { a, c } = await decodeStored(JoinedSchema, slots.read(id, "joined"), "the seeds of a cut");
    return (tensor) => addInto(cutMask(a, program, tensor), cutMask(c, program, tensor));
  }

  /** `f` of each tensor that this cluster's stages read or write. */
  async function masksOf({ id, program, leg }: HeldSlot, secret: Uint8Array): Promise<Tensors> {
    const joined = leg.from > 0 ? await joinedMasks(id, program) : undefined;
    return (tensor) => (joined && tensor <= leg.from ? joined(tensor) : ownMask(secret, program, tensor));
  }

  /** Each slot has its own, so that none outlives it. */
  async function heKeysOf(id: string, he: HeName): Promise<v.InferOutput<typeof HeKeysSchema>> {
    const name = `he-keys/${he}`;
    if (!slots.has(id, name)) slots.write(id, name, await encode(await heScheme(he).generateKeys()));
    return decodeStored(HeKeysSchema, slots.read(id, name), "the slot's HE keys");
  }

  const cutSeedOf = (secret: Uint8Array): Uint8Array => derive(secret, "c");

  return {
    async cutSeed({ params, body, caller }) {
      const { slot, leg, secret } = await slotOf(params.slot);
      successor(slot, leg.cluster, caller, body.slot);
      return { seed: cutSeedOf(secret) };
    },

    async cutShare({ params, body, caller }) {
      const held = await slotOf(params.slot);
      const { slot, leg, program, secret } = held;
      successor(slot, leg.cluster, caller, body.slot);
      const f = await masksOf(held, secret);
      const lessC = (tensor: number): Uint32Array =>
        subtractInto(f(tensor), cutMask(cutSeedOf(secret), program, tensor));
      return { tensors: liveTensors(program, leg.to).map(lessC) };
    },

    async join({ params, peers }) {
      const { id, slot, leg } = await slotOf(params.slot);
      const { garbler, evaluator } = clusterNamed(roster, neighbour(slot, leg.cluster, -1)?.cluster);
      const [{ seed: a }, { seed: c }] = await Promise.all([
        peers.call(garbler, EDGE_AT_GARBLER.cutSeed, params, { slot }),
        peers.call(evaluator, EDGE_AT_EVALUATOR.cutSeed, params, { slot }),
      ]);
      await keepPrepared(slots, id, "joined", { a, c });
    },

    async mask({ params: { slot: id, stage }, body, peers }) {
      const held = await slotOf(id);
      const { slot, leg, program, secret, choiceSeed } = held;
      if (stage < leg.from || stage >= leg.to) {
        throw new PrivateMdiError("not-found", `this cluster does not run stage ${stage}`);
      }
      const [scheme, keys, masks] = [heScheme(body.he), await heKeysOf(id, body.he), await masksOf(held, secret)];
      const multiply = async (_stage: number, job: number, request: Uint8Array): Promise<Uint8Array> => {
        const [path, { publicKey }] = [{ model: slot.model, slot: id, stage, job }, keys];
        const { reply } = await peers.call(cloudOf(roster), EDGE_AT_CLOUD.multiplyBlinded, path, {
          publicKey,
          request,
        });
        // Two offsets from different replies would show the cloud and the garbler a function of `f`.
        slots.bind(id, `product/${stage}/${job}`, reply);
        return reply;
      };
      const offset = program.stages[stage].circuit ? stageChoiceMask(choiceSeed, program, stage) : masks(stage + 1);
      const handOver = async (_stage: number, y: Uint32Array): Promise<void> => {
        for (let i = 0; i < offset.length; i++) offset[i] = y[i] - offset[i];
      };
      const he = await scheme.openClient(keys);
      try {
        const [stages, seed] = [{ from: stage, to: stage + 1 }, derive(secret, "encryption", body.he)];
        await prepareStages({ program, stages, scheme, he, multiply, seed, inFlight: 1 }, [{ masks, handOver }]);
      } finally {
        he.close();
      }
      return { offset };
    },

    finish: async ({ params }) => (await slotOf(params.slot)).half.expectRun(),

    async unseal({ params, body }) {
      const held = await slotOf(params.slot);
      const { id, slot, leg, program, secret } = held;
      if (leg.from > 0) throw new PrivateMdiError("forbidden", "only a slot's first cluster takes a client's seed");
      const stranger = slot.legs.find(
        ({ cluster }) => !body.accepted.includes(clusterMark(clusterNamed(roster, cluster))),
      );
      if (stranger && body.accepted.length > 0) {
        throw new PrivateMdiError("roster-mismatch", `cluster ${stranger.cluster} is not in the client's roster`);
      }
      const seed = await openSeal(body, await signer.sealingSecret(), slot.model);
      const f = await masksOf(held, secret);
      const output = (slot.legs.length > 1 ? await joinedMasks(id, program) : f)(program.stages.length);
      // With an answer for a seed of its own, the garbler would have `f`, and so the input.
      slots.bind(id, "seed", await encode(body));
      // In the same durable write as the bind.
      slots.startRun(id);
      held.half.expectRun();
      return {
        opening: subtractInto(inputPad(seed, tensorSize(program, 0)), f(0)),
        closing: subtractInto(output, outputPad(seed, id, output.length)),
      };
    },

    async memoryFor(route, { slot: id, stage }) {
      if (route !== "mask" && route !== "cutShare" && route !== "unseal") return 0;
      const { program, leg } = await anySlot(id);
      if (route === "mask") return maskingMemory(program, stage);
      const ends = tensorSize(program, 0) + tensorSize(program, program.stages.length);
      return 3 * 4 * (route === "cutShare" ? liveWords(program, leg.to) : ends);
    },
  };
}
