// The evaluator server. It holds garbled tables and one label of each wire, and decodes nothing.
import * as v from "valibot";
import { Cache } from "../../base/cache.ts";
import { limiter } from "../../base/concurrency.ts";
import { derive, fingerprint, freshSeed } from "../../base/random.ts";
import { subtractInto } from "../../base/ring.ts";
import { bytes, checkLength } from "../../base/schema.ts";
import { type Chunk, MAX_LABEL_BYTES } from "../../engines/garbled/chunks.ts";
import { evaluate } from "../../engines/garbled/evaluate.ts";
import {
  acceptSetup,
  type OtReceiver,
  openReceiver,
  pairWith,
  ReceiverStateSchema,
} from "../../engines/garbled/ot-receiver.ts";
import { ReadAhead } from "../../engines/garbled/read-ahead.ts";
import { LABEL_BYTES } from "../../kernels/labels.ts";
import { outputMask } from "../../model/masks.ts";
import { CheckedProgram } from "../../model/published.ts";
import type { Blobs } from "../../storage/blobs.ts";
import { decodeStored, load, save } from "../../storage/blobs.ts";
import {
  bindClient,
  checkPrepared,
  chunkAt,
  type HeldSlot,
  holdSlot,
  keepPrepared,
  openSlot,
  stepOf,
} from "../../storage/held-slot.ts";
import type { SlotStore } from "../../storage/slot-store.ts";
import { encode } from "../../wire/codec.ts";
import type { Handlers, Identity } from "../../wire/handlers.ts";
import { SlotSchema } from "../../wire/slot.ts";
import { EVALUATOR } from "./routes.ts";

const RecordSchema = v.object({
  slot: SlotSchema,
  program: CheckedProgram,
  hashSeed: bytes,
  choiceSeed: bytes,
  ot: ReceiverStateSchema,
});

interface EvaluatorSlot extends HeldSlot {
  hashSeed: Uint8Array;
  choiceSeed: Uint8Array;
  ot: OtReceiver;
}

export const slotPrefix = (slot: string): string => `slots/${slot}/`;

export function evaluatorRole(identity: Identity, slots: SlotStore, blobs: Blobs): Handlers<typeof EVALUATOR> {
  const recent = new Cache<EvaluatorSlot>(16);
  const oneAtATime = limiter(1);

  function slotOf(id: string): Promise<EvaluatorSlot> {
    slots.checkOpen(id);
    return recent.get(id, async () => {
      const { slot, program, hashSeed, choiceSeed, ot } = await decodeStored(
        RecordSchema,
        slots.read(id, "record"),
        `slot ${id}`,
      );
      return {
        ...holdSlot(identity, slot, program),
        hashSeed,
        choiceSeed,
        ot: await openReceiver(ot, id, choiceSeed, blobs),
      };
    });
  }

  /** Runs a write to R2 once, since it takes one write per key and second. */
  async function storeOnce(slot: string, step: string, write: () => Promise<void>): Promise<void> {
    if (slots.has(slot, step)) return;
    await write();
    slots.write(slot, step, new Uint8Array(0));
  }

  const tableKey = (slot: string, chunk: Chunk): string => slotPrefix(slot) + stepOf("tables", chunk);

  const ahead = new ReadAhead(async (slot: EvaluatorSlot, chunk) => {
    const [{ table }, b] = await Promise.all([
      load(blobs, tableKey(slot.id, chunk), EVALUATOR.putTable.body),
      slot.ot.labels(chunk),
    ]);
    return { table, b };
  });

  return {
    async pair({ body }) {
      return { choices: await oneAtATime(() => pairWith(slots, body.offer)) };
    },

    async open({ params, body }) {
      await openSlot(identity, slots, params.slot, body);
      if (slots.has(params.slot, "record")) return;
      const ot = await acceptSetup(slots, params.slot, body.ot);
      slots.write(params.slot, "record", await encode({ ...body, ot, choiceSeed: freshSeed() }));
    },

    async extend({ params }) {
      const slot = await slotOf(params.slot);
      return { matrix: await slot.ot.matrix(chunkAt(slot, params)) };
    },

    async putTable({ params, body }) {
      const chunk = chunkAt(await slotOf(params.slot), params);
      checkLength(body.table, chunk.tableBytes, "the table");
      await storeOnce(params.slot, stepOf("tables", chunk), () => save(blobs, tableKey(params.slot, chunk), body));
    },

    async prepare({ params, body, caller }) {
      const slot = await slotOf(params.slot);
      bindClient(slots, slot.id, caller);
      await keepPrepared(slots, slot.id, "masks", body);
      ahead.expect(slot);
      return { choiceSeed: slot.choiceSeed };
    },

    async putLabels({ params, body, caller }) {
      const slot = await slotOf(params.slot);
      const chunk = chunkAt(slot, params);
      checkLength(body.padded, LABEL_BYTES * chunk.wires, "the list of labels");
      bindClient(slots, slot.id, caller);
      slots.bind(slot.id, stepOf("labels", chunk), body.padded);
      await storeOnce(slot.id, stepOf("labels", chunk), () => slot.ot.receive(chunk, body.padded));
    },

    async evaluate({ params, body }) {
      const slot = await slotOf(params.slot);
      const chunk = chunkAt(slot, params);
      checkLength(body.labels, LABEL_BYTES * chunk.wires, "the list of labels");
      checkPrepared(slots, slot.id, "masks");
      const { maskSeed } = await decodeStored(
        EVALUATOR.prepare.body,
        slots.read(slot.id, "masks"),
        "the ticket's mask",
      );
      const shares = await ahead.with(slot, chunk, ({ table, b }) =>
        evaluate({ chunk, a: body.labels, b, hashSeed: slot.hashSeed }, table),
      );
      subtractInto(shares, outputMask(maskSeed, chunk));
      // Bound to the labels, not to the answer: or each refusal would tell whether other labels change the activations.
      const request = await fingerprint(derive(slot.choiceSeed, "fingerprint"), body.labels);
      slots.bind(slot.id, stepOf("evaluate", chunk), request);
      return { shares };
    },

    async release({ params }) {
      slots.retire(params.slot);
      recent.delete(params.slot);
      ahead.forget(params.slot);
    },

    async memoryFor(route, params) {
      if (route === "putLabels") return 4 * MAX_LABEL_BYTES;
      if (route !== "evaluate" && route !== "extend") return 0;
      const chunk = chunkAt(await slotOf(params.slot), params);
      return 2 * LABEL_BYTES * chunk.wires + (route === "evaluate" ? chunk.tableBytes : 0);
    },
  };
}
