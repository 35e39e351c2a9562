// The cloud's side of BFV: multiplies the client's ciphertexts by the weights, a pass of output blocks at a time.
import type { Ciphertext } from "node-seal/allows";
import type { Span } from "../../base/counting.ts";
import { derive } from "../../base/random.ts";
import { discard } from "../../base/ring.ts";
import { outputSize } from "../../model/conv.ts";
import { bodyOf, closeFrame, cursor, openFrame } from "../frame.ts";
import { checkTensors, checkTicketOutputs, integersIn, readFilters } from "../jobs.ts";
import type { Evaluation } from "../scheme.ts";
import { outputsOf, tapsOf, weightCoefficients } from "./coefficients.ts";
import { blindingOf, finish, type Result } from "./hide.ts";
import { inputBlocksRead, joined, layoutOf } from "./layout.ts";
import { DEGREE } from "./parameters.ts";
import { type Plan, planOf } from "./plan.ts";
import { loadSealWrapper, type Scope, type SealWrapper, scoped } from "./seal-wrapper.ts";
import { FRESH_BYTES, PUBLIC_KEY_BYTES, readFresh, resultBytes } from "./wire.ts";

export async function evaluate(evaluation: Evaluation): Promise<Uint8Array> {
  const { job, addends } = evaluation;
  checkTicketOutputs(evaluation.ticketOutputs);
  checkTensors("addends", addends, outputSize(job.conv), 1);
  const plan = planOf(job.conv);
  const { tiles, inputBlocks, passes, requestBytes, replyBytes } = layoutOf(plan, job.index);
  const key = openFrame("BFV public key", evaluation.publicKey, PUBLIC_KEY_BYTES);
  const request = openFrame("BFV request", evaluation.request, requestBytes);
  const seal = await loadSealWrapper();
  const reply = new Uint8Array(replyBytes);
  const take = cursor(bodyOf(reply));

  const readInputs = (scope: Scope, block: number): Ciphertext[] =>
    tiles.map((_, tile) => {
      const bytes = request.subarray(((block - inputBlocks.from) * tiles.length + tile) * FRESH_BYTES);
      return seal.ciphertext(scope, "ntt", (c0, c1) => readFresh("BFV request", bytes, c0, c1));
    });
  const resultsOf = (channels: Span): Result[] =>
    tiles.map((tile, i) => {
      const outputs = outputsOf(plan, channels, tile);
      const seed = derive(evaluation.seed, "bfv", job.index, channels.from, i);
      return { ...outputs, seed, bytes: take(resultBytes(outputs.positions.length)) };
    });

  for (const blocks of passes) {
    const filters = await readFilters(evaluation, joined(blocks));
    const results = blocks.map(resultsOf);
    scoped((scope) => {
      const publicKey = seal.ciphertext(scope, "ntt", (c0, c1) => readFresh("BFV public key", key, c0, c1));
      const sums = results.map((block) => block.map((result) => blindingOf(seal, scope, publicKey, result)));
      addProducts(seal, plan, { blocks, filters, sums }, readInputs);
      for (const [i, result] of results.flat().entries()) finish(seal, sums.flat()[i], addends[0], result);
    });
    discard(...filters);
  }
  return closeFrame("BFV reply", reply);
}

interface Pass {
  blocks: Span[];
  /** The weights of each output channel of the pass. */
  filters: Int32Array[];
  /** A running sum for each tile of each block. */
  sums: Ciphertext[][];
}

/** Reads each input once and transforms each polynomial of weights once, for all the tiles. */
function addProducts(
  seal: SealWrapper,
  plan: Plan,
  { blocks, filters, sums }: Pass,
  readInputs: (scope: Scope, block: number) => Ciphertext[],
): void {
  const coefficients = new Int32Array(DEGREE);
  const filterOf = (channel: number): Int32Array => filters[channel - blocks[0].from];
  for (const inputBlock of integersIn(inputBlocksRead(plan, joined(blocks)))) {
    const taps = tapsOf(plan, inputBlock);
    scoped((inputScope) => {
      const inputs = readInputs(inputScope, inputBlock);
      for (const [block, channels] of blocks.entries()) {
        const { from, to } = inputBlocksRead(plan, channels);
        if (inputBlock < from || inputBlock >= to) continue;
        scoped((scope) => {
          const weights = seal.factor(scope, weightCoefficients(plan, taps, channels, filterOf, coefficients));
          for (const [tile, input] of inputs.entries()) {
            scoped((temporary) =>
              seal.evaluator.addInplace(sums[block][tile], seal.product(temporary, input, weights)),
            );
          }
        });
      }
    });
  }
}
