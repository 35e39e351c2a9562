// What the probe inside a Worker tells the harness outside it.

export const PROBE_PATH = "/limits-probe";

export type Size = "requestBytes" | "rpcBytes" | "rowBytes" | "kvValueBytes" | "queueMessageBytes";

export interface Invocation {
  /** `METHOD /path` for a request, and otherwise the name of the handler or of the RPC method. */
  what: string;
  /** The `what` of the invocation at the head of its chain of calls. */
  root: string;
  /** How many invocations that chain has, down to this one. */
  depth: number;
  inObject: boolean;
  /** It is a call on a line, and no request of its own. */
  framed?: true;
  /** Unix milliseconds. */
  start: number;
  end: number;
  status?: number;
  retryAfter?: string;
  /** By kind, like `fetch`, `object` or `R2Bucket.get`. */
  subrequests: Record<string, number>;
  queueMessages: number;
  rowsWritten: number;
  largest: Partial<Record<Size, number>>;
  /** The most writes that one key of R2 or KV had within a second, up to a write of this invocation. */
  writesPerSecond: number;
}

export interface ProbeReport {
  /** Those that have ended since the last report. */
  invocations: Invocation[];
  wasmBytes: number;
}
