// The client's side of three-party OT: it carries the label of each bit of `y` from the garbler to the evaluator.
import { inParallel } from "../../base/concurrency.ts";
import { xorInto } from "../../base/ring.ts";
import { blockColumns } from "../../model/mask-blocks.ts";
import { choiceMask } from "../../model/masks.ts";
import { select } from "../../ot/three-party.ts";
import type { HandOver } from "../engine.ts";
import { paramsOf } from "../naming.ts";
import { stageChunks, wireBits } from "./chunks.ts";
import { GARBLED_AT_EVALUATOR, GARBLED_AT_GARBLER } from "./routes.ts";

export const carryLabels: HandOver = ({ slot, program, cluster, edge, choiceSeed }, stage, y) =>
  inParallel(stageChunks(program, stage), 2, async (chunk) => {
    const params = paramsOf(slot, chunk);
    const bits = wireBits(chunk, blockColumns(chunk, y));
    const choices = xorInto(wireBits(chunk, choiceMask(choiceSeed, chunk)), bits);
    const pairs = await edge.call(cluster.garbler, GARBLED_AT_GARBLER.transfer, params, { choices });
    await edge.call(cluster.evaluator, GARBLED_AT_EVALUATOR.putLabels, params, { padded: select(chunk, pairs, bits) });
  });
