// The evaluator server. It computes circuits together with its cluster's garbler, and holds the masks `e` and `f`.
import * as v from "valibot";
import { Cache } from "../../base/cache.ts";
import { freshSeed } from "../../base/random.ts";
import { bytes } from "../../base/schema.ts";
import { evaluatorEngines } from "../../engines/halves.ts";
import type { MaskBlock } from "../../model/mask-blocks.ts";
import { drawOutputMask } from "../../model/masks.ts";
import { CheckedProgram } from "../../model/published.ts";
import { EngineNameSchema } from "../../model/settings.ts";
import { type Blobs, decodeStored } from "../../storage/blobs.ts";
import { bindClient, checkPrepared, holdSlot, keepPrepared, openSlot } from "../../storage/held-slot.ts";
import type { SlotStore } from "../../storage/slot-store.ts";
import { encode } from "../../wire/codec.ts";
import type { Handlers, Identity } from "../../wire/handlers.ts";
import { SlotSchema } from "../../wire/slot.ts";
import type { EdgeHolder, EvaluatorsSlot } from "../common/cuts.ts";
import { EDGE_AT_EVALUATOR } from "../common/edge-routes.ts";
import { EVALUATOR } from "./routes.ts";

/** The other fields are the engine's. */
const RecordSchema = v.looseObject({
  slot: SlotSchema,
  program: CheckedProgram,
  engine: EngineNameSchema,
  choiceSeed: bytes,
});

export function evaluatorRole(
  identity: Identity,
  slots: SlotStore,
  blobs: Blobs,
  holder: EdgeHolder,
): Handlers<typeof EVALUATOR> {
  const recent = new Cache<EvaluatorsSlot>(16);
  const engines = evaluatorEngines({ slots, blobs }, async (id) => (await slotOf(id)).half);
  const edge = holder(slotOf);

  function masksOf(id: string): (block: MaskBlock) => Promise<Uint32Array> {
    let maskSeed: Uint8Array | undefined;
    return async (block) => {
      if (!maskSeed) checkPrepared(slots, id, "masks");
      maskSeed ??= (await decodeStored(EVALUATOR.prepare.body, slots.read(id, "masks"), "the ticket's mask")).maskSeed;
      return drawOutputMask(maskSeed, block);
    };
  }

  function slotOf(id: string): Promise<EvaluatorsSlot> {
    slots.checkOpen(id);
    return recent.get(id, async () => {
      const record = await decodeStored(RecordSchema, slots.read(id, "record"), `slot ${id}`);
      const { choiceSeed } = record;
      const held = holdSlot(identity, record.slot, record.program);
      const half = await engines.resume({ ...held, choiceSeed, outputMask: masksOf(id) }, record);
      return { ...held, slot: record.slot, choiceSeed, half };
    });
  }

  return {
    ...engines.handlers,
    ...edge,

    memoryFor: (route, params, caller) =>
      route in EDGE_AT_EVALUATOR
        ? edge.memoryFor(route as keyof typeof EDGE_AT_EVALUATOR, params, caller)
        : engines.handlers.memoryFor(route, params, caller),

    async open({ params, body }) {
      await openSlot(identity, slots, params.slot, body);
      if (slots.has(params.slot, "record")) return;
      const fields = await engines.start(params.slot, body);
      slots.write(params.slot, "record", await encode({ ...body, ...fields, choiceSeed: freshSeed() }));
    },

    async prepare({ params, body, caller }) {
      const { choiceSeed, half } = await slotOf(params.slot);
      bindClient(slots, params.slot, caller);
      await keepPrepared(slots, params.slot, "masks", body);
      half.expectRun();
      return { choiceSeed };
    },

    async release({ params }) {
      slots.retire(params.slot);
      recent.delete(params.slot);
      engines.forget(params.slot);
    },
  };
}
