// The cloud's side of BFV: multiplies the client's ciphertexts by the weights, a pass of output blocks at a time.
import { type Span, total } from "../../base/counting.ts";
import { derive } from "../../base/random.ts";
import { discard } from "../../base/ring.ts";
import { outputSize } from "../../model/conv.ts";
import { bodyOf, closeFrame, cursor, openFrame } from "../frame.ts";
import { checkTensors, checkTicketOutputs, integersIn, readFilters, size } from "../jobs.ts";
import type { Evaluation } from "../scheme.ts";
import { outputsOf, tapsOf, weightCoefficients } from "./coefficients.ts";
import { FINISH, type Result, sampleBlinding } from "./hide.ts";
import { loadKernel } from "./kernel.ts";
import { inputBlocksRead, joined, layoutOf, outputCount, ticketsTogether } from "./layout.ts";
import { planOf } from "./plan.ts";
import { type Column, columnGroups, Products, type SumFor, tilesOf } from "./products.ts";
import { type Fill, FRESH_BYTES, PUBLIC_KEY_BYTES, READ_FRESH, resultBytes } from "./wire.ts";

export async function evaluate(evaluation: Evaluation): Promise<Uint8Array> {
  const { job, addends } = evaluation;
  checkTicketOutputs(evaluation.ticketOutputs);
  const plan = planOf(job.conv);
  checkTensors("addends", addends, outputSize(job.conv), ticketsTogether(plan));
  const { tiles, inputBlocks, passes, requestBytes, replyBytes } = layoutOf(plan, job.index, addends.length);
  const key = openFrame("BFV public key", evaluation.publicKey, PUBLIC_KEY_BYTES);
  const request = openFrame("BFV request", evaluation.request, requestBytes);
  const kernel = await loadKernel();
  const reply = new Uint8Array(replyBytes);
  const take = cursor(bodyOf(reply));
  const inputs = size(inputBlocks);
  const taps = integersIn(inputBlocks).map((block) => tapsOf(plan, block));

  const read = ({ tile, part }: Column, input: number): Promise<Fill> =>
    input === inputs
      ? READ_FRESH[part](key, "BFV public key")
      : READ_FRESH[part](request.subarray((input * tiles.length + tile) * FRESH_BYTES), "BFV request");
  const groups = columnGroups(tiles.length, inputs).map((columns) => new Products(kernel, columns, inputs, read));

  function sumOf(channels: Span, filterOf: (channel: number) => Int32Array): SumFor {
    const { from, to } = inputBlocksRead(plan, channels);
    const results = tiles.map(
      (tile, i): Result => ({
        outputs: () => outputsOf(plan, channels, tile),
        addend: addends[tile.ticket],
        seed: derive(evaluation.seed, "bfv", job.index, channels.from, i),
        bytes: take(resultBytes(outputCount(channels, tile))),
      }),
    );
    return async (columns) => ({
      inputs: { from: from - inputBlocks.from, to: to - inputBlocks.from },
      weights: (input) => (coefficients) => weightCoefficients(plan, taps[input], channels, filterOf, coefficients),
      blindings: await Promise.all(tilesOf(columns).map((tile) => sampleBlinding(results[tile]))),
      finishes: await Promise.all(columns.map(({ tile, part }) => FINISH[part](kernel, results[tile]))),
    });
  }

  for (const blocks of passes) {
    const filters = await readFilters(evaluation, joined(blocks));
    const filterOf = (channel: number): Int32Array => filters[channel - blocks[0].from];
    const squares = blocks.map((channels) => total(integersIn(channels).map(filterOf).map(sumOfSquares)));
    const norm = Math.sqrt(squares.reduce((a, b) => Math.max(a, b)));
    const sums = blocks.map((channels) => sumOf(channels, filterOf));
    for (const products of groups) await products.add(sums, norm);
    discard(...filters);
  }
  return closeFrame("BFV reply", reply);
}

function sumOfSquares(filter: Int32Array): number {
  let sum = 0;
  for (let i = 0; i < filter.length; i++) sum += filter[i] * filter[i];
  return sum;
}
