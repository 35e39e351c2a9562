// The cloud's one consistent record: models, slots, clients and background work. durable-objects/ledger/ keeps it.

import { PrivateMdiError } from "../../base/errors.ts";
import type { PublishedModel } from "../../model/published.ts";
import type { Usage } from "../../plan/speeds.ts";
import type { BodyOf, Params, ReplyOf } from "../../wire/route.ts";
import type { Slot } from "../../wire/slot.ts";
import type { Traffic } from "../../wire/traffic.ts";
import type { admit } from "../common/client-routes.ts";
import type { EDGE_AT_ENDPOINT } from "../common/edge-routes.ts";
import type { Outcomes, ShareFault } from "../common/outcomes.ts";
import type { Status } from "./routes.ts";

/** A small, idempotent piece of background work. */
export type Job =
  | { kind: "seed"; model: string; cluster: string; sharing: string }
  | { kind: "share"; model: string; cluster: string; sharing: string; stage: number }
  | { kind: "garble"; model: string; cluster: string; slot: Slot }
  /** With edge masks. Their `cluster` is the slot's endpoint. */
  | { kind: "mask"; model: string; cluster: string; slot: Slot }
  | { kind: "offer"; model: string; cluster: string; slot: Slot; stocked: Traffic }
  | { kind: "release"; cluster: string; slot: string; isOffered?: true }
  | { kind: "unshare"; cluster: string; sharing: string }
  | { kind: "erase"; prefix: string };

/** One delivery of a job by the queue. */
export interface Delivery {
  /** A fresh id. */
  runner: string;
  /** The queue has given up on an earlier delivery, so this one takes over from it. */
  isRetry: boolean;
}

/** Which of a model's slots a client wants: those for so many rows. */
export interface Wanted {
  name: string;
  rows: number;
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

/** What goes into a pass, and why stocking is held up, if it is. */
export interface Admission {
  model: string;
  endpoint: string;
  account: string;
  budget: number;
  seconds: number;
  expires: number;
  problem?: string;
}

export type Spent = BodyOf<typeof admit>["spent"];
type Tally = typeof EDGE_AT_ENDPOINT.tally;

/** A client on the first release meets this, and so does one that connected to an earlier version. */
export const noTickets = (name: string): PrivateMdiError =>
  new PrivateMdiError(
    "unknown-version",
    `${name} is published with edge masks, and has no tickets; connect again, with a client that supports --masks edge`,
  );

export interface ClusterReport {
  name: string;
  problem?: string;
  /** The timings that this cluster's garbler took as an inference endpoint. They cover every cluster that it called. */
  usage: Usage[];
  /** How those inferences ended. */
  outcomes?: Outcomes[];
  faults?: ShareFault[];
}

/** A running total. `label` is a bound of the histogram for `within`, and an error's code for `online` and `stock`. */
export interface Counter {
  model: string;
  name: "answers" | "ms" | "within" | "online" | "stock";
  label: string;
  value: number;
}

export const versionPrefix = (model: string): string => `versions/${model}/`;
export const heKeyPrefix = (client: string, key: string): string => `he-keys/${client}/${key}`;

export interface LedgerCalls {
  clientWithKey(keyHash: string): string | undefined;
  putClient(name: string, quota: number, keyHash?: string): void;
  /** Gives a client a new key, and lets the one before it work for `overlap` seconds more. */
  rotateKey(name: string, keyHash: string, overlap: number): void;
  /** How many more answers a client may have today, beside those that it has tickets for. */
  quotaLeft(name: string): number;
  revokeClient(name: string): void;
  noteHeKey(client: string, key: string): void;

  draft(model: PublishedModel): void;
  version(id: string): { model: PublishedModel; secret: Uint8Array; isDraft: boolean };
  activate(id: string): void;
  withdraw(name: string): void;
  currentVersions(): { name: string; id: string; masks?: string; widths?: number[] }[];

  /** Issues a ready slot to each key, as far as the client's share goes. A repeated request gets the same slots again. */
  claim(client: string, wanted: Wanted, keys: string[]): Claim;
  /** The same with slots that are still being made, if nobody else waits. A claim gets nothing until they are made. */
  headStart(client: string, wanted: Wanted, keys: string[]): Slot[];
  /** Waits up to `ms` for the turn of a claim that got nothing, named by its first key. Gives false if it cannot wait. */
  awaitTurn(client: string, wanted: Wanted, key: string, ms: number): Promise<boolean>;
  /** Ties a step of each of a client's slots to one request. */
  bind(client: string, model: string, slots: string[], step: string, digest: string): Slot[];

  /** With edge masks: chooses a client's endpoint, and sets aside some of its quota. */
  admit(client: string, wanted: Wanted, spent?: Spent): Admission;
  /** Puts requests that have found no slot in line, for `tend` and `awaitTurn`. */
  queueUp(client: string, wanted: Wanted, request: string, slots: number): void;
  /** Ties a step of a slot to one request of the evaluator that has that stage. */
  bindAtEdge(cluster: string, path: Pick<Params, "model" | "slot" | "stage">, step: string, digest: string): Slot;
  /** What to ask an endpoint, if anything, and which of those slots it is sure to have been offered. */
  tallyQuery(endpoint: string): { query: BodyOf<Tally>; ready: string[] } | undefined;
  settle(endpoint: string, tally: ReplyOf<Tally>): void;

  /** The most object pairs that any version uses. */
  pairs(): number;
  observe(reports: ClusterReport[]): void;
  /** Clears out what has expired, tops up the stock, and gives the ids of the jobs to queue. */
  tend(): string[];
  /** A job and the step that it has reached, or nothing if it is done, no longer wanted, or in other hands. */
  job(id: string, delivery: Delivery): { job: Job; step: number } | undefined;
  /** Records a finished step. `next` is absent after the last. Gives the ids of any jobs to queue. */
  advance(id: string, runner: string, done: { step: number; next?: number; traffic: Traffic }): string[];
  /** Lets go of a job that is about to be queued again. */
  pause(id: string, runner: string): void;
  /**
   * Records a failure. With `retrying` the queue delivers the job again, with `later` the next stocking round queues
   * it, and with `never` the job is dropped and the slots that wait for it are discarded.
   */
  fail(
    id: string,
    runner: string,
    problem: { code: string; message: string },
    again: "retrying" | "later" | "never",
  ): void;

  status(): Status;
  counters(): Counter[];
}

export type Ledger = {
  [Name in keyof LedgerCalls]: (
    ...args: Parameters<LedgerCalls[Name]>
  ) => Promise<Awaited<ReturnType<LedgerCalls[Name]>>>;
};
