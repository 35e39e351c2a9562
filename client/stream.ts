// Pipelining: several inputs are in flight at once, so each cluster has one to work on.
import { integer, parse } from "../shared/base/schema.ts";
import type { CallOptions } from "./calls.ts";

/** How far `inferAll` works ahead of the results that have been read. */
export interface StreamOptions extends CallOptions {
  /** How many inputs may be under way at once, from 1 to 256: 8 unless given. */
  inFlight?: number;
  /** How many tickets to prepare ahead of the inputs, up to 256: 2 unless given. Those left over stay in the wallet. */
  ahead?: number;
}

interface Pipeline<Input, Output> {
  ticketsPerPrepare: number;
  tickets(): Promise<number>;
  prepare(options: CallOptions & { count: number }): Promise<unknown>;
  infer(input: Input, options: CallOptions): Promise<Output>;
}

const ignore = (): void => undefined;

/**
 * Prepares tickets `ahead` of the inputs, and at most `most` in all. Each `next()` gives a promise that resolves once
 * there is a ticket for one more input.
 */
async function ticketSupply(pipeline: Pipeline<never, unknown>, ahead: number, most: number, options: CallOptions) {
  const coming: Promise<unknown>[] = [];
  let [ordered, held] = [0, await pipeline.tickets()];
  const order = (wanted: number): void => {
    while (coming.length < wanted && ordered < most) {
      const count = held > 0 ? 1 : Math.min(pipeline.ticketsPerPrepare, most - ordered);
      const prepared = held-- > 0 ? Promise.resolve() : pipeline.prepare({ ...options, count });
      prepared.catch(ignore);
      coming.push(...Array(count).fill(prepared));
      ordered += count;
    }
  };
  order(ahead);
  return {
    next(): Promise<unknown> | undefined {
      order(ahead + 1);
      return coming.shift();
    },
    finished: (): Promise<unknown> => Promise.allSettled(coming),
  };
}

export async function* inOrder<Input, Output>(
  pipeline: Pipeline<Input, Output>,
  inputs: Iterable<Input> | AsyncIterable<Input>,
  { inFlight = 8, ahead = 2, signal, onProgress }: StreamOptions = {},
): AsyncGenerator<Output> {
  parse(integer(1, 256), inFlight, "inFlight", "bad-usage");
  parse(integer(0, 256), ahead, "ahead", "bad-usage");
  const stop = new AbortController();
  const options = { onProgress, signal: signal ? AbortSignal.any([signal, stop.signal]) : stop.signal };
  const aborted = new Promise<never>((_, reject) =>
    options.signal.addEventListener("abort", () => reject(options.signal.reason)),
  );
  aborted.catch(ignore);
  options.signal.throwIfAborted();
  const supply = await ticketSupply(pipeline, ahead, Array.isArray(inputs) ? inputs.length : Infinity, options);
  const source = (async function* () {
    yield* inputs;
  })();
  const running: Promise<Output>[] = [];
  let pulling: Promise<void> | undefined;
  let ended = false;

  // An error from the inputs' iterator is queued like a result, so that the results before it are still yielded.
  const pull = async (): Promise<void> => {
    let result: Promise<Output>;
    try {
      const { done, value } = await source.next();
      ended = Boolean(done) || stop.signal.aborted;
      if (ended) return;
      result = Promise.resolve(supply.next()).then(() => pipeline.infer(value as Input, options));
    } catch (error) {
      ended = true;
      result = Promise.reject(error);
    }
    result.catch(ignore);
    running.push(result);
  };

  try {
    while (!ended || running.length > 0) {
      if (!ended && !pulling && running.length < inFlight) pulling = pull();
      const events = [aborted, pulling, running[0]?.then((result) => ({ result }))].filter(Boolean);
      const event = await Promise.race(events);
      if (event) {
        running.shift();
        yield event.result;
      } else pulling = undefined;
    }
    await supply.finished();
  } finally {
    stop.abort();
    source.return().catch(ignore);
  }
}
