// Pipelining: several inputs are in flight at once, so each cluster has one to work on.
import { hasCode, PrivateMdiError } from "../shared/base/errors.ts";
import { counted } from "../shared/base/format.ts";
import { integer, parse } from "../shared/base/schema.ts";
import type { CallOptions, Progress } from "./calls.ts";
import { CoveredRefusal } from "./input.ts";

/** How far `inferAll` works ahead of the results that have been read. */
export interface StreamOptions extends CallOptions {
  /**
   * How many inputs may be under way at once, each in a slot of its own, from 1 to 256. Unless it is given, that is 8,
   * or four batches of a table.
   */
  inFlight?: number;
  /** How many tickets to prepare ahead of the inputs, up to 256: 2 unless given. Those left over stay in the wallet. */
  ahead?: number;
}

export interface Pipeline<Input, Output> {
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

/** A role's failure ends the stream, and with it every inference that is under way. */
function withLosses(error: unknown, lost: number): unknown {
  if (!(error instanceof PrivateMdiError && error.role && lost > 0)) return error;
  const message = `${error.message}; ${counted(lost, "ticket")} ${lost === 1 ? "was" : "were"} lost`;
  return new PrivateMdiError(error.code, message, error);
}

export function checkedStream({ inFlight = 8, ahead = 2, ...call }: StreamOptions) {
  parse(integer(1, 256), inFlight, "inFlight", "bad-usage");
  parse(integer(0, 256), ahead, "ahead", "bad-usage");
  return { ...call, inFlight, ahead };
}

export async function* inOrder<Input, Output>(
  pipeline: Pipeline<Input, Output>,
  inputs: Iterable<Input> | AsyncIterable<Input>,
  given: StreamOptions = {},
): AsyncGenerator<Output> {
  const { inFlight, ahead, signal, onProgress } = checkedStream(given);
  const stop = new AbortController();
  let unanswered = 0;
  const counting = (progress: Progress): void => {
    if (progress.phase === "online" && progress.done === 0) unanswered++;
    onProgress?.(progress);
  };
  const options = { onProgress: counting, signal: signal ? AbortSignal.any([signal, stop.signal]) : stop.signal };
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
  /** Once a role has failed, the inputs that still wait for a ticket get none. */
  let failure: unknown;
  /** The rest of an array is still sent after this, or the cloud would see at which input the stream ended. */
  let covered: unknown;

  const answer = async (input: Input): Promise<Output> => {
    if (failure) throw failure;
    try {
      return await pipeline.infer(input, options);
    } catch (error) {
      if (hasCode(error, "unreachable", "timeout")) failure = error;
      throw error;
    }
  };

  // An error from the inputs' iterator is queued like a result, so that the results before it are still yielded.
  const pull = async (): Promise<void> => {
    let result: Promise<Output>;
    try {
      const { done, value } = await source.next();
      ended = Boolean(done) || stop.signal.aborted;
      if (ended) return;
      result = Promise.resolve(supply.next()).then(() => answer(value as Input));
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
      const first = running[0]?.then(
        (result) => ({ result }),
        (error: unknown) => {
          if (!(error instanceof CoveredRefusal && Array.isArray(inputs))) throw error;
          return { refusal: error };
        },
      );
      const event = await Promise.race([aborted, pulling, first].filter(Boolean));
      if (!event) pulling = undefined;
      else {
        running.shift();
        unanswered--;
        if ("refusal" in event) covered ??= event.refusal;
        else if (!covered) yield event.result;
      }
    }
    await supply.finished();
    if (covered) throw covered;
  } catch (error) {
    throw covered ?? withLosses(error, unanswered);
  } finally {
    stop.abort();
    source.return().catch(ignore);
  }
}
