// The memory that a role holds for one request. Roles reserve it before they start, and the limits judge a model by it.
import { range, type Span } from "../base/counting.ts";
import type { HeScheme, JobCost } from "../he/scheme.ts";
import { heScheme } from "../he/schemes.ts";
import { type Conv, inputSize, outputSize, TILE_WEIGHTS, weightCount } from "../model/conv.ts";
import { liveWords, type Program, stageSizes } from "../model/program.ts";
import { shareProductMemory, TILES_READ_AHEAD } from "../sharing/product.ts";

/** The weights that are read ahead, but for the first `counted` tiles. */
const tileWords = (conv: Conv, counted: number): number =>
  Math.max(0, Math.min(TILES_READ_AHEAD * TILE_WEIGHTS, weightCount(conv)) - counted * TILE_WEIGHTS);

/** The most bytes that a garbler holds at once while it runs some stages, if its engine holds up to `engineMemory`. */
export function runMemory(program: Program, stages: Span, computes: number, engineMemory: number): number {
  const perStage = range(stages.from, stages.to).map((index) => {
    const { linear } = program.stages[index];
    const { operands, outputs } = stageSizes(program)[index];
    const live = liveWords(program, index);
    const multiplying = linear
      ? shareProductMemory(linear.conv) + 4 * (tileWords(linear.conv, 1) + computes * (live + operands))
      : 0;
    const next = program.stages[index + 1]?.linear;
    const readAhead = next ? tileWords(next.conv, 0) : 0;
    return 4 * live + Math.max(multiplying, 4 * (3 * operands + outputs + readAhead) + engineMemory);
  });
  return Math.max(...perStage);
}

/** The most that the cloud holds at once for one HE job, beside its request. */
export function jobMemory(scheme: HeScheme, conv: Conv, { workingBytes, replyBytes }: JobCost): number {
  const words = 3 * Math.min(TILE_WEIGHTS, weightCount(conv)) + (scheme.ticketsTogether(conv) + 3) * outputSize(conv);
  return workingBytes + 2 * replyBytes + 4 * words;
}

/** The most that an evaluator holds to prepare one stage's edge masks, a job at a time. Paillier's jobs are smaller. */
export function maskingMemory(program: Program, stage: number): number {
  const conv = program.stages[stage]?.linear?.conv;
  const jobs = conv ? heScheme("bfv").jobs(conv) : [];
  const messages = jobs.reduce((most, job) => Math.max(most, 2 * job.requestBytes + job.replyBytes), 0);
  const operands = stageSizes(program)[stage]?.operands ?? 0;
  return messages + 4 * (3 * operands + (conv ? inputSize(conv) + outputSize(conv) : 0));
}
