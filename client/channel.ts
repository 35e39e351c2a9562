// Calls in both directions between a page and the SDK's thread. They share one port, so that a call's progress events
// arrive before its result.
import { type ErrorCode, PrivateMdiError } from "../shared/base/errors.ts";
import type { CallOptions, Progress } from "./calls.ts";

export type Handlers = Record<string, (argument: never, options: Required<CallOptions>) => Promise<unknown>>;

export type Call<H extends Handlers> = <Name extends keyof H & string>(
  name: Name,
  argument: Parameters<H[Name]>[0],
  options?: CallOptions,
) => Promise<Awaited<ReturnType<H[Name]>>>;

/** An error as plain data. Posted as it is, a `PrivateMdiError` would lose its class and its own fields. */
type Failure = { code: ErrorCode; message: string; role?: string; retryAfter?: number } | { other: unknown };

type Message = { id: number } & (
  | { kind: "call"; name: string; argument: unknown }
  | { kind: "abort" }
  | { kind: "progress"; progress: Progress }
  | { kind: "result"; result: unknown }
  | { kind: "failure"; failure: Failure }
);

function toFailure(error: unknown): Failure {
  if (!(error instanceof PrivateMdiError)) return { other: error instanceof Error ? error : String(error) };
  const { code, message, role, retryAfter } = error;
  return { code, message, role, retryAfter };
}

const fromFailure = (failure: Failure): unknown =>
  "other" in failure ? failure.other : new PrivateMdiError(failure.code, failure.message, failure);

/** Answers the other end's calls with `handlers`, and gives a function that calls the other end's handlers. */
export function openChannel<Theirs extends Handlers>(port: MessagePort, handlers: Handlers): Call<Theirs> {
  const post = (message: Message): void => port.postMessage(message);
  const answering = new Map<number, AbortController>();
  const waiting = new Map<number, (message: Message) => void>();
  let lastId = 0;

  async function answer(id: number, name: string, argument: unknown): Promise<void> {
    const stop = new AbortController();
    answering.set(id, stop);
    try {
      const onProgress = (progress: Progress): void => post({ id, kind: "progress", progress });
      post({
        id,
        kind: "result",
        result: await handlers[name](argument as never, { signal: stop.signal, onProgress }),
      });
    } catch (error) {
      post({ id, kind: "failure", failure: toFailure(error) });
    } finally {
      answering.delete(id);
    }
  }

  port.onmessage = ({ data: message }: MessageEvent<Message>) => {
    if (message.kind === "call") void answer(message.id, message.name, message.argument);
    else if (message.kind === "abort") answering.get(message.id)?.abort();
    else waiting.get(message.id)?.(message);
  };

  return async (name, argument, { signal, onProgress } = {}) => {
    signal?.throwIfAborted();
    const id = ++lastId;
    try {
      post({ id, kind: "call", name, argument });
    } catch (cause) {
      throw new PrivateMdiError("bad-usage", `${name} takes only plain data`, { cause });
    }
    const done = new AbortController();
    return new Promise<never>((resolve, reject) => {
      const giveUp = (reason: unknown): void => {
        post({ id, kind: "abort" });
        reject(reason);
      };
      signal?.addEventListener("abort", () => giveUp(signal.reason), { signal: done.signal });
      waiting.set(id, (message) => {
        try {
          if (message.kind === "progress") onProgress?.(message.progress);
          else if (message.kind === "result") resolve(message.result as never);
          else if (message.kind === "failure") reject(fromFailure(message.failure));
        } catch (error) {
          giveUp(error);
        }
      });
    }).finally(() => {
      waiting.delete(id);
      done.abort();
    });
  };
}
