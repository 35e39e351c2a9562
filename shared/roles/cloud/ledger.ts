// The cloud's one consistent record: models, slots, clients and background work. durable-objects/ledger/ keeps it.
import type { PublishedModel } from "../../model/published.ts";
import type { Usage } from "../../plan/speeds.ts";
import type { Slot } from "../../wire/slot.ts";
import type { Traffic } from "../../wire/traffic.ts";
import type { Status } from "./routes.ts";

/** A small, idempotent piece of background work. */
export type Job =
  | { kind: "seed"; model: string; cluster: string; sharing: string }
  | { kind: "share"; model: string; cluster: string; sharing: string; stage: number }
  | { kind: "garble"; model: string; cluster: string; slot: Slot }
  | { kind: "release"; cluster: string; slot: string }
  | { kind: "unshare"; cluster: string; sharing: string }
  | { kind: "erase"; prefix: string };

/** One delivery of a job by the queue. */
export interface Delivery {
  /** A fresh id. */
  runner: string;
  /** The queue has given up on an earlier delivery, so this one takes over from it. */
  isRetry: boolean;
}

export interface Issued {
  slot: Slot;
  stocked: Traffic;
  /** The ticket's public key. */
  key: string;
}

export interface Claim {
  issued: Issued[];
  /** To queue. */
  jobs: string[];
  /** For a request that got nothing: the seconds after which to ask again, and why stocking is held up, if it is. */
  retryAfter: number;
  problem?: string;
}

export interface ClusterReport {
  name: string;
  problem?: string;
  /** The timings that this cluster's garbler took as an inference endpoint. They cover every cluster that it called. */
  usage: Usage[];
}

export const versionPrefix = (model: string): string => `versions/${model}/`;
export const heKeyPrefix = (client: string, key: string): string => `he-keys/${client}/${key}`;

export interface LedgerCalls {
  clientWithKey(keyHash: string): string | undefined;
  putClient(name: string, quota: number, keyHash?: string): void;
  revokeClient(name: string): void;
  noteHeKey(client: string, key: string): void;

  draft(model: PublishedModel): void;
  version(id: string): { model: PublishedModel; secret: Uint8Array; isDraft: boolean };
  activate(id: string): void;
  withdraw(name: string): void;
  currentVersions(): { name: string; id: string }[];

  /** Issues a ready slot to each key, as far as the client's share goes. A repeated request gets the same slots again. */
  claim(client: string, name: string, keys: string[]): Claim;
  /** Waits up to `ms` for the turn of a claim that got nothing, named by its first key. Gives false if it cannot wait. */
  awaitTurn(client: string, name: string, key: string, ms: number): Promise<boolean>;
  /** Ties a step of each of a client's slots to one request. */
  bind(client: string, model: string, slots: string[], step: string, digest: string): Slot[];

  /** The most object pairs that any version uses. */
  pairs(): number;
  observe(reports: ClusterReport[]): void;
  /** Clears out what has expired, tops up the stock, and gives the ids of the jobs to queue. */
  tend(): string[];
  /** A job and the step that it has reached, or nothing if it is done, no longer wanted, or in other hands. */
  job(id: string, delivery: Delivery): { job: Job; step: number } | undefined;
  /** Records a finished step. `next` is absent after the last. */
  advance(id: string, runner: string, done: { step: number; next?: number; traffic: Traffic }): void;
  /** Lets go of a job that is about to be queued again. */
  pause(id: string, runner: string): void;
  /**
   * Records a failure. With `retrying` the queue delivers the job again, with `later` the next stocking round queues
   * it, and with `never` the job is dropped and the slots that wait for it are discarded.
   */
  fail(id: string, runner: string, problem: string, again: "retrying" | "later" | "never"): void;

  status(): Status;
}

export type Ledger = {
  [Name in keyof LedgerCalls]: (
    ...args: Parameters<LedgerCalls[Name]>
  ) => Promise<Awaited<ReturnType<LedgerCalls[Name]>>>;
};
