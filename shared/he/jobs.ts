// What both schemes ask of a job and its arguments.
import type { Span } from "../base/counting.ts";
import { range, total } from "../base/counting.ts";
import { PrivateMdiError } from "../base/errors.ts";
import { type Conv, fanIn, outputSize, TILE_WEIGHTS } from "../model/conv.ts";
import type { Evaluation, HeScheme } from "./scheme.ts";

/** Replies hide the weights up to a statistical distance of 2^-40 for a whole ticket of at most 2^23 outputs. */
export const MAX_TICKET_OUTPUTS = 2 ** 23;
export const HIDING_BITS = 40 + 23;
/** Each output's weights have an L1 norm below 2^NORM_BITS. */
export const NORM_BITS = 31;

export const size = (span: Span): number => span.to - span.from;
export const integersIn = (span: Span): number[] => range(span.from, span.to);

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

/** The most groups that one span overlaps, when the output channels are cut into spans of `outputs`. */
export function groupsMet(conv: Conv, outputs: number): number {
  return Math.min(conv.groups, spansMet(outputs, outputs, conv.outputs / conv.groups));
}

/** The most spans of `step` that are overlapped by a span of `length` that starts at a multiple of `alignment`. */
export function spansMet(length: number, alignment: number, step: number): number {
  const worstStart = alignment % step === 0 ? 0 : step % alignment === 0 ? step - alignment : step - 1;
  return Math.ceil((worstStart + length) / step);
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

/** A ticket's outputs, for MAX_TICKET_OUTPUTS. Where they are too many, each counts only for its exposure. */
export function countOutputs({ exposure }: HeScheme, convs: Conv[]): number {
  const outputs = total(convs.map(outputSize));
  if (outputs <= MAX_TICKET_OUTPUTS) return outputs;
  return Math.ceil(total(convs.map((conv) => outputSize(conv) * exposure(conv))));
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
