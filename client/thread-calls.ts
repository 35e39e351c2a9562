// The calls between a page (off-thread.ts) and the Web Worker that runs the SDK for it (browser-thread.ts).

import type { PublishedModel } from "../shared/model/published.ts";
import type { CallOptions } from "./calls.ts";
import type { Batches } from "./cargo.ts";
import type { Input } from "./input.ts";
import type { ConnectOptions, ModelInfo } from "./model.ts";
import type { Result } from "./online.ts";

/** A function cannot go to another thread, so the thread is only told which ones the page has. */
export type Settings = Pick<ConnectOptions, "url" | "apiKey" | "model" | "roster" | "timeoutSeconds"> &
  Record<"hasFetch" | "hasWallet", boolean>;

export type ThreadHandlers = {
  connect(
    settings: Settings,
    call: CallOptions,
  ): Promise<{ info: ModelInfo; published: PublishedModel; ticketsPerPrepare: number }>;
  prepare(count: number | undefined, call: CallOptions): Promise<void>;
  tickets(nothing: undefined): Promise<number>;
  infer(input: Input, call: CallOptions): Promise<Result>;
  planBatches(count: number, call: CallOptions): ReturnType<Batches["plan"]>;
  answerBatch(rows: ArrayLike<number>[], call: CallOptions): ReturnType<Batches["answer"]>;
};

/** The caller's own wallet and `fetch`, which stay with the page. */
export type PageHandlers = {
  names(nothing: undefined): Promise<string[]>;
  read(name: string): Promise<Uint8Array | undefined>;
  write(entry: { name: string; value: Uint8Array }): Promise<void>;
  remove(name: string): Promise<boolean>;
  fetch(
    request: { url: string; init: RequestInit },
    call: CallOptions,
  ): Promise<{ status: number; headers: [string, string][]; body: ArrayBuffer }>;
};
