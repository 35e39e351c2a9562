// A long array of inputs goes in batches, each in one slot. No batch is padded, so a row costs one of the quota as ever.

import { awaitedLater } from "../shared/base/concurrency.ts";
import { total } from "../shared/base/counting.ts";
import { hasCode, PrivateMdiError } from "../shared/base/errors.ts";
import { saysHeldUp } from "../shared/roles/common/client-routes.ts";
import type { CallOptions, Progress } from "./calls.ts";
import type { Batches, Row } from "./cargo.ts";
import { CoveredRefusal, type Input } from "./input.ts";
import { lookUpBatches, type Target } from "./look-up.ts";
import type { Result } from "./online.ts";
import { checkedStream, inOrder, type Pipeline, type StreamOptions } from "./stream.ts";

/** A batch waits for its slot to be made, so fewer inputs than this are better served by the stock. */
export const SMALLEST_TABLE = 32;
const BATCHES_IN_FLIGHT = 4;
/**
 * With less than this to spare, batches go one at a time, so that none is paid for behind one that is refused. Some of
 * the quota that the cloud reports may be set aside for passes, or used already at an endpoint.
 */
const AMPLE_QUOTA = 2048;

/** Leaving a few tickets for later saves cutting a round number of rows into many batches. */
const spentFirst = (held: number): number => (held < SMALLEST_TABLE ? 0 : held);

/** Cuts `count` rows into as few batches as the widths allow, as far as they go. */
export function cutIntoBatches(count: number, widths: number[]): number[] {
  return widths
    .toSorted((a, b) => b - a)
    .flatMap((width) => {
      const batches = Array<number>(Math.floor(count / width)).fill(width);
      count %= width;
      return batches;
    });
}

export function batchesAt(
  target: Target,
  tickets: () => Promise<number>,
  spend: (rows: ArrayLike<number>[], call: CallOptions) => Promise<Row[]>,
): Batches {
  return {
    async plan(count, call) {
      const held = count < SMALLEST_TABLE ? 0 : await tickets();
      if (count - held < SMALLEST_TABLE) return { sizes: [], inFlight: 1 };
      // Single rows may work without the cloud. If not, they meet the same failure and report it.
      const { widths, quotaLeft } = await lookUpBatches(target, call).catch(() => ({ widths: [], quotaLeft: 0 }));
      call.signal?.throwIfAborted();
      const sizes = cutIntoBatches(Math.min(quotaLeft, count - spentFirst(held)), widths);
      return { sizes, inFlight: quotaLeft - count < AMPLE_QUOTA ? 1 : BATCHES_IN_FLIGHT };
    },

    async answer(rows, { signal, onProgress }) {
      const heldUp = new AbortController();
      // Rows are told of as sent only once it is sure that they will not be sent again singly.
      let untold: Progress[] = [];
      const tell = (): void => {
        for (const progress of untold) for (const _ of rows) onProgress?.(progress);
        untold = [];
      };
      const follow = (progress: Progress): void => {
        if (progress.phase === "online") untold.push(progress);
        else if (progress.phase === "wait" && saysHeldUp(progress.reason)) heldUp.abort();
        else onProgress?.(progress);
      };
      try {
        const call = { signal: AbortSignal.any([heldUp.signal, ...(signal ? [signal] : [])]), onProgress: follow };
        const answered = await spend(rows, call);
        tell();
        return answered;
      } catch (error) {
        if (heldUp.signal.aborted) return "held-up";
        if (hasCode(error, "quota-exceeded", "over-limit") && error.role === target.cloud.id) return "refused";
        tell();
        throw error;
      }
    },
  };
}

export interface TablePipeline extends Pipeline<Input, Result> {
  batches: Batches;
  valuesOf(input: Input): ArrayLike<number>;
}

export function answerAll(
  pipeline: TablePipeline,
  inputs: Iterable<Input> | AsyncIterable<Input>,
  options: StreamOptions = {},
): AsyncGenerator<Result> {
  const isTable = Array.isArray(inputs) && inputs.length >= SMALLEST_TABLE && options.inFlight === undefined;
  return isTable ? untilRefused(tableRows(pipeline, inputs, options)) : inOrder(pipeline, inputs, options);
}

/** The rest is still sent after a covered refusal, or the cloud would see at which input the table ended. */
async function* untilRefused(rows: AsyncGenerator<Row>): AsyncGenerator<Result> {
  let covered: CoveredRefusal | undefined;
  try {
    for await (const row of rows) {
      if ("refusal" in row) covered ??= new CoveredRefusal("bad-input", row.refusal);
      else if (!covered) yield row;
    }
  } catch (error) {
    throw covered ?? error;
  }
  if (covered) throw covered;
}

/** Those before the first input that is refused. That one is left to go singly, and to fail in its turn. */
function leadingValues({ valuesOf }: TablePipeline, inputs: Input[]): ArrayLike<number>[] {
  const values: ArrayLike<number>[] = [];
  try {
    for (const input of inputs) values.push(valuesOf(input));
  } catch (error) {
    if (!hasCode(error, "bad-input")) throw error;
  }
  return values;
}

async function* singly(pipeline: TablePipeline, inputs: Input[], options: StreamOptions): AsyncGenerator<Row> {
  try {
    if (inputs.length > 0) yield* inOrder(pipeline, inputs, options);
  } catch (error) {
    if (!(error instanceof CoveredRefusal)) throw error;
    yield { refusal: error.message };
  }
}

async function* tableRows(pipeline: TablePipeline, all: Input[], options: StreamOptions): AsyncGenerator<Row> {
  const { signal, onProgress } = checkedStream(options);
  const first = spentFirst(await pipeline.tickets());
  yield* singly(pipeline, all.slice(0, first), options);

  const inputs = all.slice(first);
  const values = leadingValues(pipeline, inputs);
  const stop = new AbortController();
  const call = { signal: signal ? AbortSignal.any([signal, stop.signal]) : stop.signal, onProgress };
  const { sizes, inFlight } = await pipeline.batches.plan(values.length, call);
  /** No batch of this size or more is tried again. */
  let tooWide = Infinity;
  let underWay = 0;

  async function answer(rows: ArrayLike<number>[]): Promise<Row[] | undefined> {
    if (rows.length >= tooWide) return undefined;
    underWay += rows.length;
    const outcome = await pipeline.batches.answer(rows, call);
    if (typeof outcome !== "string") return outcome;
    underWay -= rows.length;
    tooWide = Math.min(tooWide, outcome === "held-up" ? 0 : rows.length);
  }

  /** Answers batches of the `waiting` sizes, from input `next` on. One that gets no slot is cut into the next narrower. */
  async function* inBatches(next: number, waiting: number[]): AsyncGenerator<Row> {
    const running: { from: number; size: number; answered: Promise<Row[] | undefined> }[] = [];
    while (waiting.length + running.length > 0) {
      for (const size of waiting.splice(0, inFlight - running.length)) {
        const answered = awaitedLater(answer(values.slice(next, next + size)));
        running.push({ from: next, size, answered });
        next += size;
      }
      const [{ from, size, answered }] = running.splice(0, 1);
      const rows = await answered;
      if (rows) {
        underWay -= size;
        for (const row of rows) {
          signal?.throwIfAborted();
          yield row;
        }
      } else if (size % 16 === 0 && tooWide > 4) yield* inBatches(from, Array(4).fill(size / 4));
      else yield* singly(pipeline, inputs.slice(from, from + size), options);
    }
  }

  try {
    yield* inBatches(0, [...sizes]);
  } catch (error) {
    if (!(error instanceof PrivateMdiError && underWay > 0)) throw error;
    throw new PrivateMdiError(error.code, `${error.message}; up to ${underWay} rows in batches were lost`, error);
  } finally {
    stop.abort();
  }
  yield* singly(pipeline, inputs.slice(total(sizes)), options);
}
