// What both schemes ask of a job and its arguments.
import { PrivateMdiError } from "../errors.ts";
import { type Conv, fanIn, type Span, TILE_WEIGHTS } from "../program/conv.ts";
import type { Evaluation } from "./scheme.ts";

/** Replies hide the weights up to a statistical distance of 2^-40 for a whole ticket of at most 2^23 outputs. */
const MAX_TICKET_OUTPUTS = 2 ** 23;
export const HIDING_BITS = 40 + 23;
/** Each output's weights have an L1 norm below 2^NORM_BITS. */
export const NORM_BITS = 31;
/** The cloud's predicted time for one job. A machine half as fast still stays under five seconds. */
export const JOB_SECONDS = 2.5;

const CACHED_PLANS = 256;

/** Remembers the plans of the latest shapes. */
export function cached<Plan>(plan: (conv: Conv) => Plan): (conv: Conv) => Plan {
  const plans = new Map<string, Plan>();
  return (conv) => {
    const key = JSON.stringify(conv);
    const found = plans.get(key) ?? plan(structuredClone(conv));
    plans.delete(key);
    plans.set(key, found);
    if (plans.size > CACHED_PLANS) plans.delete(plans.keys().next().value as string);
    return found;
  };
}

export const size = (span: Span): number => span.to - span.from;

/** Span number `index` when `0..total` is cut into spans of `step`. */
export const nthSpan = (index: number, step: number, total: number): Span => ({
  from: index * step,
  to: Math.min(total, (index + 1) * step),
});

/** The input channels that some output channels read. */
export function channelsRead(conv: Conv, outputs: Span): Span {
  const [inputsPerGroup, outputsPerGroup] = [conv.inputs / conv.groups, conv.outputs / conv.groups];
  return {
    from: Math.floor(outputs.from / outputsPerGroup) * inputsPerGroup,
    to: Math.ceil(outputs.to / outputsPerGroup) * inputsPerGroup,
  };
}

export function checkJobIndex(index: number, jobs: number): void {
  if (!Number.isInteger(index) || index < 0 || index >= jobs) {
    throw new PrivateMdiError("malformed", `There is no job ${index}: the stage has ${jobs}.`);
  }
}

/** One tensor of `length` values for each of at most `most` tickets. */
export function checkTensors(name: string, tensors: Uint32Array[], length: number, most: number): void {
  if (tensors.length < 1 || tensors.length > most) {
    throw new PrivateMdiError("bad-usage", `Expected ${name} for 1 to ${most} tickets, got ${tensors.length}.`);
  }
  const wrong = tensors.find((tensor) => tensor.length !== length);
  if (wrong) throw new PrivateMdiError("bad-usage", `Expected ${name} of ${length} values, got ${wrong.length}.`);
}

export function checkTicketOutputs(ticketOutputs: number): void {
  if (!(ticketOutputs <= MAX_TICKET_OUTPUTS)) {
    throw new PrivateMdiError(
      "over-limit",
      `Replies hide the weights for ${MAX_TICKET_OUTPUTS} outputs a ticket, and this one has ${ticketOutputs}.`,
    );
  }
}

/** The weights of each of some output channels, read tile by tile. Refuses any that a reply could not hide. */
export async function readFilters({ job, weights }: Evaluation, channels: Span): Promise<Int32Array[]> {
  const length = fanIn(job.conv);
  const perTile = Math.max(1, Math.floor(TILE_WEIGHTS / length));
  const filters: Int32Array[] = [];
  for (let from = channels.from; from < channels.to; from = channels.from + filters.length) {
    const count = Math.min(channels.to - from, perTile - (from % perTile));
    const tile = await weights({ from, to: from + count });
    if (tile.length !== count * length) {
      throw new PrivateMdiError("damaged", `Expected ${count * length} weights, got ${tile.length}.`);
    }
    for (let i = 0; i < count; i++) filters.push(tile.subarray(i * length, (i + 1) * length));
  }
  if (filters.some((filter) => norm(filter) >= 2 ** NORM_BITS)) {
    throw new PrivateMdiError("bad-model", `An output's weights have an L1 norm of 2^${NORM_BITS} or more.`);
  }
  return filters;
}

function norm(filter: Int32Array): number {
  let sum = 0;
  for (let i = 0; i < filter.length; i++) sum += Math.abs(filter[i]);
  return sum;
}
