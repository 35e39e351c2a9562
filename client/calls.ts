// How the client calls the roles, and tells its user what it is doing.
import { Caller } from "../shared/wire/caller.ts";
import type { Credential } from "../shared/wire/credentials.ts";
import { checkedOrigin, type Peer } from "../shared/wire/roster.ts";
import type { Traffic } from "../shared/wire/traffic.ts";

export type Progress =
  /** A role has asked the client to come back, as when the stock is empty. */
  { phase: "wait"; reason: string } | { phase: "publish" | "prepare" | "online"; done: number; total: number };

export interface CallOptions {
  signal?: AbortSignal;
  onProgress?(progress: Progress): void;
}

export interface Transport {
  /** In place of the global `fetch`. */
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
