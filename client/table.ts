// A long array of inputs goes in batches, each in one slot. No batch is padded, so a row costs one of the quota as ever.
import { hasCode } from "../shared/base/errors.ts";
import type { CallOptions, Progress } from "./calls.ts";
import type { Batches, Row } from "./cargo.ts";
import { CoveredRefusal, type Input } from "./input.ts";
import { lookUpBatches, type Target } from "./look-up.ts";
import type { Result } from "./online.ts";
import { checkedStream, inOrder, type Pipeline, type StreamOptions, withLosses } from "./stream.ts";

/** A batch waits for its slot to be made, so fewer inputs than this are better served by the stock. */
export const SMALLEST_TABLE = 32;
const BATCHES_IN_FLIGHT = 4;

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
      if (count < SMALLEST_TABLE) return [];
      const held = await tickets();
      if (count - held < SMALLEST_TABLE) return [];
      // Single rows may work without the cloud. If not, they meet the same failure and report it.
      const { widths, quotaLeft } = await lookUpBatches(target, call).catch(() => ({ widths: [], quotaLeft: 0 }));
      call.signal?.throwIfAborted();
      // Leaving a few tickets for later saves cutting a round number of rows into many batches.
      return cutIntoBatches(Math.min(quotaLeft, held < SMALLEST_TABLE ? count : count - held), widths);
    },

    answer(rows, { signal, onProgress }) {
      const forEachRow = (progress: Progress): void => {
        for (let k = progress.phase === "online" ? rows.length : 1; k > 0; k--) onProgress?.(progress);
      };
      return spend(rows, { signal, onProgress: forEachRow }).catch((error: unknown) => {
        if (hasCode(error, "quota-exceeded", "over-limit") && error.role === target.cloud.id) return undefined;
        throw error;
      });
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

async function* tableRows(pipeline: TablePipeline, inputs: Input[], options: StreamOptions): AsyncGenerator<Row> {
  const { signal, onProgress } = checkedStream(options);
  const stop = new AbortController();
  let unanswered = 0;
  const call = {
    signal: signal ? AbortSignal.any([signal, stop.signal]) : stop.signal,
    onProgress(progress: Progress): void {
      if (progress.phase === "online" && progress.done === 0) unanswered++;
      onProgress?.(progress);
    },
  };
  async function* singly(some: Input[]): AsyncGenerator<Row> {
    try {
      if (some.length > 0) yield* inOrder(pipeline, some, options);
    } catch (error) {
      if (!(error instanceof CoveredRefusal)) throw error;
      yield { refusal: error.message };
    }
  }

  const values = leadingValues(pipeline, inputs);
  const sizes = await pipeline.batches.plan(values.length, call);
  const running: { from: number; to: number; answered: Promise<Row[] | undefined> }[] = [];
  let sent = 0;
  try {
    while (sizes.length + running.length > 0) {
      for (const size of sizes.splice(0, BATCHES_IN_FLIGHT - running.length)) {
        const answered = pipeline.batches.answer(values.slice(sent, sent + size), call);
        answered.catch(() => undefined);
        running.push({ from: sent, to: sent + size, answered });
        sent += size;
      }
      const [{ from, to, answered }] = running.splice(0, 1);
      const rows = await answered.catch((error: unknown) => Promise.reject(withLosses(error, unanswered)));
      unanswered -= rows?.length ?? 0;
      for await (const row of rows ?? singly(inputs.slice(from, to))) {
        signal?.throwIfAborted();
        yield row;
      }
    }
  } finally {
    stop.abort();
  }
  yield* singly(inputs.slice(sent));
}
