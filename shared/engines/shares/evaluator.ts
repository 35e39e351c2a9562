// The evaluator's half. It answers the garbler, and sees only bits and words under masks that it does not know.

import * as v from "valibot";
import { sleep } from "../../base/concurrency.ts";
import { PrivateMdiError } from "../../base/errors.ts";
import { derive, fingerprinter, freshSeed } from "../../base/random.ts";
import { discard } from "../../base/ring.ts";
import { bytes, checkVersion, parse } from "../../base/schema.ts";
import { type MaskBlock, stageBlocks } from "../../model/mask-blocks.ts";
import { drawChoiceMask } from "../../model/masks.ts";
import type { EvaluatorPairing } from "../../ot/pairing.ts";
import { openChooser, openSender, puncturesOf } from "../../ot/softspoken.ts";
import type { Handlers } from "../../wire/handlers.ts";
import type { EvaluatorEngine, EvaluatorHalf, EvaluatorPorts, EvaluatorSlot, SlotRecord } from "../engine.ts";
import { chunkAt, stepOf } from "../naming.ts";
import { type Chunk, chunksIn } from "./chunks.ts";
import { type Row, rowsOf } from "./circuits/recipes.ts";
import { Conversations, type Turn } from "./conversations.ts";
import { evaluatorStock } from "./correlations.ts";
import { chunkMemory, stockMemory } from "./figures.ts";
import { evaluatorRounds } from "./rounds.ts";
import { type SHARES_AT_EVALUATOR, SHARES_VERSION, SharesOpeningSchema } from "./routes.ts";
import { EVALUATOR } from "./script/script.ts";
import { openStore, parcelsOf, type Store } from "./stock.ts";

const FieldsSchema = v.object({
  secret: bytes,
  hashSeed: bytes,
  punctures: bytes,
  seeds: v.object({ ofFalse: bytes, ofTrue: bytes }),
  reverse: v.object({ choices: bytes, chosen: bytes }),
});

export function sharesEvaluator({ slots, blobs }: EvaluatorPorts, pairing: EvaluatorPairing): EvaluatorEngine {
  const [store, conversations] = [openStore(EVALUATOR, slots, blobs), new Conversations()];
  return {
    async start(slot, opening) {
      const { stretch, version, hashSeed, punctures } = parse(SharesOpeningSchema, opening, "the request");
      checkVersion({ version }, SHARES_VERSION, "the garbler's shares engine");
      const { reverse, ...seeds } = await pairing.stretchBothWays(slot, stretch);
      return { version, hashSeed, punctures, secret: freshSeed(), seeds, reverse };
    },
    resume: async (slot, record) => evaluatorHalf({ slots, store, conversations }, slot, record),
    forget(slot) {
      store.forget(slot);
      conversations.forget(slot);
    },
  };
}

/** A chunk's lanes of a mask that comes in blocks. */
async function maskRows(
  { span }: Chunk,
  blocks: MaskBlock[],
  maskOf: (block: MaskBlock) => Promise<Uint32Array>,
): Promise<Row[]> {
  const rows: Row[] = [];
  for (const block of blocks.filter(({ span: { from, to } }) => from < span.to && to > span.from)) {
    const [from, to] = [Math.max(span.from, block.span.from), Math.min(span.to, block.span.to)];
    const mask = await maskOf(block);
    for (const [k, part] of rowsOf(mask, block.lanes).entries()) {
      rows[k] ??= new Uint32Array(span.to - span.from);
      rows[k].set(part.subarray(from - block.span.from, to - block.span.from), from - span.from);
    }
    discard(mask);
  }
  return rows;
}

function evaluatorHalf(
  { slots, store, conversations }: Pick<EvaluatorPorts, "slots"> & { store: Store; conversations: Conversations },
  { id, program, leg, choiceSeed, outputMask }: EvaluatorSlot,
  record: SlotRecord,
): EvaluatorHalf {
  checkVersion(record, SHARES_VERSION, `the stock of slot ${id}`);
  const { secret, hashSeed, punctures, seeds, reverse } = parse(FieldsSchema, record, `slot ${id}`, "damaged");
  const chunks = chunksIn(program, leg);
  const held = store.of(id, parcelsOf(chunks));
  const fingerprintOf = fingerprinter(derive(secret, "fingerprint"));
  const operandsOf = (chunk: Chunk): Promise<Row[]> =>
    maskRows(chunk, stageBlocks(program, chunk.stage), (block) => drawChoiceMask(choiceSeed, block));
  const openTransfers = async () => ({
    chooser: await openChooser(seeds),
    sender: await openSender(reverse, punctures),
    punctures: puncturesOf(seeds),
  });
  let transfers: ReturnType<typeof openTransfers> | undefined;

  const turnOf = (chunk: Chunk): Omit<Turn, "round"> => {
    return { slot: id, name: stepOf("chunk", chunk), rounds: chunk.rounds, bytes: chunkMemory(chunk) };
  };

  async function begin(chunk: Chunk): ReturnType<typeof evaluatorRounds> {
    const f = await maskRows(chunk, stageBlocks(program, chunk.stage), outputMask);
    const operands = await operandsOf(chunk);
    return evaluatorRounds({ chunk, secret, operands, stock: await held.take(chunk) }, f);
  }

  /** Uses the time in which the garbler multiplies. The reply that is due leaves first, and the slot may end meanwhile. */
  function beginSoon(chunk: Chunk): void {
    void sleep(0)
      .then(() => slots.checkOpen(id))
      .then(() => conversations.open(turnOf(chunk), () => begin(chunk)))
      .catch(() => undefined);
  }

  const handlers: Handlers<typeof SHARES_AT_EVALUATOR> = {
    async correlate({ params, body }) {
      const chunk = chunkAt(chunks, params);
      // Tables for two matrices would let the garbler open two entries of each.
      slots.bind(id, stepOf("matrix", chunk), await fingerprintOf(body.matrix));
      transfers ??= openTransfers();
      const { punctures, ...ots } = await transfers;
      const keys = { secret, hashSeed, ...ots };
      const { stock, ...answer } = await evaluatorStock(keys, chunk, await operandsOf(chunk), body.matrix);
      await held.put(chunk, stock);
      return { punctures: punctures.slice(), ...answer };
    },

    async exchange({ params, body }) {
      const [chunk, { round }] = [chunkAt(chunks, params), params];
      if (round >= chunk.rounds) throw new PrivateMdiError("not-found", `this chunk has no round ${round}`);
      slots.bindInRun(id, `${stepOf("round", chunk)}/${round}`, await fingerprintOf(body.planes));
      const answer = await conversations.answer({ ...turnOf(chunk), round }, body.planes, () => begin(chunk));
      const next = chunks[chunks.indexOf(chunk) + 1];
      if (round + 1 === chunk.rounds && next?.stage > chunk.stage) beginSoon(next);
      return answer;
    },

    memoryFor: async (route, params) => (route === "correlate" ? stockMemory(chunkAt(chunks, params)) : 0),
  };
  return { handlers, expectRun: held.readAhead };
}
