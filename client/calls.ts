// How the client calls the roles, and tells its user what it is doing.
import { Caller } from "../shared/wire/caller.ts";
import type { Credential } from "../shared/wire/credentials.ts";
import { checkedOrigin, type Peer } from "../shared/wire/roster.ts";
import type { Traffic } from "../shared/wire/traffic.ts";

/** What `onProgress` is told: that the client is waiting, or how far a phase has come. */
export type Progress =
  | {
      /** A role has asked the client to come back, as when the stock is empty. */
      phase: "wait";
      /** What the role said, for people to read. */
      reason: string;
    }
  | {
      /** Uploading a model's weights, preparing tickets, or the one request of an inference. */
      phase: "publish" | "prepare" | "online";
      /** The steps that are finished. A call that prepares several tickets may count up more than once. */
      done: number;
      /** The steps in all. They need not take equally long. */
      total: number;
    };

/** How to stop a long call, and how to follow it. */
export interface CallOptions {
  /** Aborts the call, which then rejects with the signal's reason. A ticket that it has taken stays spent. */
  signal?: AbortSignal;
  /** Called as a phase advances, and whenever a role asks the client to wait. */
  onProgress?(progress: Progress): void;
}

/** How requests are sent. */
export interface Transport {
  /** Sends every request, in place of the global `fetch`. */
  fetch?(url: string, init: RequestInit): Promise<Response>;
  /** How long to wait for the quickest kind of call: 20 unless given. Slower kinds get a multiple of it. */
  timeoutSeconds?: number;
}

export const cloudAt = (url: string): Peer => ({
  id: "cloud",
  role: "cloud",
  url: checkedOrigin(url, "the cloud's URL"),
});

export function clientCaller(
  transport: Transport,
  credential: Credential | undefined,
  options: CallOptions,
  traffic?: Traffic,
): Caller {
  return new Caller({
    role: "client",
    credential,
    fetch: (url, init) => (transport.fetch ?? fetch)(url, init),
    timeoutSeconds: transport.timeoutSeconds,
    signal: options.signal,
    traffic,
    onWait: (reason) => options.onProgress?.({ phase: "wait", reason: reason.message }),
  });
}
