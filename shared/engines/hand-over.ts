// Gets `y` to a cluster without showing it to anyone there: the end of a stage's preparation.
import { inParallel } from "../base/concurrency.ts";
import { subtractInto, xorInto } from "../base/ring.ts";
import { choiceMask } from "../model/masks.ts";
import type { Tensors } from "../model/program.ts";
import type { PublishedModel } from "../model/published.ts";
import type { OtName } from "../model/settings.ts";
import { select } from "../ot/three-party.ts";
import { EVALUATOR } from "../roles/evaluator/routes.ts";
import { GARBLER } from "../roles/garbler/routes.ts";
import type { Caller } from "../wire/caller.ts";
import type { Cluster } from "../wire/roster.ts";
import { type Chunk, chunkColumns, placeColumns, stageChunks, wireBits } from "./garbled/chunks.ts";

/** One ticket's way to one cluster. */
export interface Delivery {
  slot: string;
  cluster: Cluster;
  edge: Caller;
  /** From the evaluator: the seed of `e`, or of the bits `b`. */
  choiceSeed: Uint8Array;
}

type Mode = (delivery: Delivery, stage: number, chunks: Chunk[], y: Uint32Array) => Promise<void>;

function sendOffset(
  { slot, cluster, edge }: Delivery,
  stage: number,
  y: Uint32Array,
  mask: Uint32Array,
): Promise<void> {
  return edge.call(cluster.garbler, GARBLER.putOffset, { slot, stage }, { offset: subtractInto(y.slice(), mask) });
}

const MODES: Record<OtName, Mode> = {
  /** The evaluator already has the labels of `e`, so the garbler adds `y - e` to its own input. */
  extension(delivery, stage, chunks, y) {
    const e = new Uint32Array(y.length);
    for (const chunk of chunks) placeColumns(chunk, choiceMask(delivery.choiceSeed, chunk), e);
    return sendOffset(delivery, stage, y, e);
  },

  /** The client carries the label of each bit of `y` from the garbler to the evaluator. */
  "three-party": ({ slot, cluster, edge, choiceSeed }, stage, chunks, y) =>
    inParallel(chunks, 2, async (chunk) => {
      const params = { slot, stage, chunk: chunk.index };
      const bits = wireBits(chunk, chunkColumns(chunk, y));
      const choices = xorInto(wireBits(chunk, choiceMask(choiceSeed, chunk)), bits);
      const pairs = await edge.call(cluster.garbler, GARBLER.transfer, params, { choices });
      await edge.call(cluster.evaluator, EVALUATOR.putLabels, params, { padded: select(chunk, pairs, bits) });
    }),
};

export function deliver(
  delivery: Delivery,
  model: PublishedModel,
  stage: number,
  y: Uint32Array,
  masks: Tensors,
): Promise<void> {
  const chunks = stageChunks(model.program, stage);
  if (chunks.length === 0) return sendOffset(delivery, stage, y, masks(stage + 1));
  return MODES[model.settings.ot](delivery, stage, chunks, y);
}
