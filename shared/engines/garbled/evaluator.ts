// The evaluator's half: it holds the garbled tables and one label of each wire, and decodes nothing.
import * as v from "valibot";
import { derive, fingerprint } from "../../base/random.ts";
import { discard, subtractInto } from "../../base/ring.ts";
import { bytes, checkLength, parse } from "../../base/schema.ts";
import { MAX_LABEL_BYTES } from "../../model/mask-blocks.ts";
import type { EvaluatorPairing } from "../../ot/pairing.ts";
import { load, save, slotPrefix } from "../../storage/blobs.ts";
import { bindClient } from "../../storage/held-slot.ts";
import type { Handlers } from "../../wire/handlers.ts";
import type { EvaluatorEngine, EvaluatorHalf, EvaluatorPorts, EvaluatorSlot } from "../engine.ts";
import { chunkAt, stepOf } from "../naming.ts";
import { ReadAhead } from "../read-ahead.ts";
import { type Chunk, chunksIn, labelBytes } from "./chunks.ts";
import { evaluate } from "./evaluate.ts";
import { type OtReceiver, openReceiver, ReceiverStateSchema, startReceiver } from "./ot-receiver.ts";
import { formatOf, GARBLED_AT_EVALUATOR, GarbledOpeningSchema } from "./routes.ts";
import { storeOnce } from "./store-once.ts";

const FieldsSchema = v.object({ hashSeed: bytes, ot: ReceiverStateSchema });

interface GarbledSlot extends EvaluatorSlot {
  chunks: Chunk[];
  hashSeed: Uint8Array;
  receiver: OtReceiver;
}

const tableKey = (slot: string, chunk: Chunk): string => slotPrefix(slot) + stepOf("tables", chunk);

const materialBytes = (chunk: Chunk): number => chunk.tableBytes + labelBytes(chunk);

export function garbledEvaluator(ports: EvaluatorPorts, pairing: EvaluatorPairing): EvaluatorEngine {
  const ahead = new ReadAhead<Chunk, GarbledSlot>(materialBytes, async ({ id, receiver }, chunk) => {
    const { table, shift } = await load(ports.blobs, tableKey(id, chunk), GARBLED_AT_EVALUATOR.putTable.body);
    return [table, await receiver.labels(chunk, shift)];
  });

  return {
    async start(slot, opening) {
      const { hashSeed, ot } = parse(GarbledOpeningSchema, opening, "the request");
      return { hashSeed, ot: await startReceiver(pairing, slot, ot) };
    },

    async resume(slot, record) {
      const { hashSeed, ot } = parse(FieldsSchema, record, `slot ${slot.id}`, "damaged");
      const receiver = await openReceiver(ot, slot.id, slot.choiceSeed, ports.blobs);
      const chunks = chunksIn(slot.program, slot.leg, formatOf(ot));
      return evaluatorHalf(ports, ahead, { ...slot, chunks, hashSeed, receiver });
    },

    forget: (slot) => ahead.forget(slot),
  };
}

function evaluatorHalf(
  { slots, blobs }: EvaluatorPorts,
  ahead: ReadAhead<Chunk, GarbledSlot>,
  slot: GarbledSlot,
): EvaluatorHalf {
  const { id, chunks, hashSeed, receiver } = slot;

  const handlers: Handlers<typeof GARBLED_AT_EVALUATOR> = {
    extend: async ({ params }) => receiver.extend(chunkAt(chunks, params)),

    async putTable({ params, body }) {
      const chunk = chunkAt(chunks, params);
      checkLength(body.table, chunk.tableBytes, "the table");
      await storeOnce(slots, id, stepOf("tables", chunk), () => save(blobs, tableKey(id, chunk), body));
    },

    async putLabels({ params, body, caller }) {
      const chunk = chunkAt(chunks, params);
      checkLength(body.padded, labelBytes(chunk), "the list of labels");
      bindClient(slots, id, caller);
      slots.bind(id, stepOf("labels", chunk), body.padded);
      await storeOnce(slots, id, stepOf("labels", chunk), () => receiver.receive(chunk, body.padded));
    },

    async evaluate({ params, body }) {
      const chunk = chunkAt(chunks, params);
      checkLength(body.labels, labelBytes(chunk), "the list of labels");
      const f = await slot.outputMask(chunk);
      const [table, b] = await ahead.take(slot, chunk);
      const shares = await evaluate({ chunk, a: body.labels, b, hashSeed }, table);
      discard(table, b);
      // The step is bound to its labels. Were it bound to its answer, a garbler could send other labels, and learn
      // from being refused or not whether they change the activations.
      const request = await fingerprint(derive(slot.choiceSeed, "fingerprint"), body.labels);
      slots.bindInRun(id, stepOf("evaluate", chunk), request);
      return { shares: subtractInto(shares, f) };
    },

    async memoryFor(route, params) {
      if (route === "putTable") return 0;
      if (route === "putLabels") return 4 * MAX_LABEL_BYTES;
      const chunk = chunkAt(chunks, params);
      return route === "evaluate" ? 2 * labelBytes(chunk) + chunk.tableBytes : 4 * labelBytes(chunk);
    },
  };
  return { handlers, expectRun: () => ahead.expect(slot) };
}
