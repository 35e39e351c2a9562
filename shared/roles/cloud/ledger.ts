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

export interface ClusterReport {
  name: string;
  problem?: string;
  /** What this cluster's garbler measured as an inference endpoint, of any cluster. */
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

  /** A ready slot for each key, as far as the stock goes. A key that has one gets the same again. */
  claim(client: string, name: string, keys: string[]): { slot: Slot; stocked: Traffic }[];
  /** Ties a step of each of a client's slots to one request. */
  bind(client: string, model: string, slots: string[], step: string, digest: string): Slot[];

  /** The most object pairs that any version uses. */
  pairs(): number;
  observe(reports: ClusterReport[]): void;
  /** Clears out what has expired, tops up the stock, and gives the ids of the jobs to queue. */
  tend(demand?: { name: string; slots: number }): string[];
  /** Nothing, if the job is done or no longer wanted. */
  job(id: string): { job: Job; step: number } | undefined;
  /** Records a finished step. `next` is absent after the last. */
  advance(id: string, step: number, next: number | undefined, traffic: Traffic): void;
  /** `retrying` keeps the job's lease, `later` leaves it to the next round, and `never` gives its slot up. */
  fail(id: string, problem: string, again: "retrying" | "later" | "never"): void;

  status(): Status;
}

export type Ledger = {
  [Name in keyof LedgerCalls]: (...args: Parameters<LedgerCalls[Name]>) => Promise<ReturnType<LedgerCalls[Name]>>;
};
