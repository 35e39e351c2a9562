// The linearly homomorphic encryption of the paper's Algorithm 1. The client sends Enc(r), the cloud answers
// Enc(M r + addend), and the client decrypts y. A stage is cut into jobs, each one request and one reply.
import type { Span } from "../base/counting.ts";
import type { Conv } from "../model/conv.ts";

/** No request or reply of a job is larger. */
export const MAX_JOB_BYTES = 6 * 2 ** 20;
/** No public key is larger. */
export const MAX_KEY_BYTES = 2 ** 20;

/** What one job costs. It follows from the public shape alone. */
export interface JobCost {
  requestBytes: number;
  replyBytes: number;
  /** Memory that the cloud needs for the job, beside its request, its reply and the weights that it has read. */
  workingBytes: number;
  /** Predicted processor time. */
  clientSeconds: number;
  cloudSeconds: number;
}

export interface HeKeys {
  publicKey: Uint8Array;
  secretKey: Uint8Array;
}

/** One job of one stage. */
export interface Job {
  conv: Conv;
  index: number;
}

export interface HeClient {
  /**
   * `masks` holds the stage's whole `r` for each ticket. `seed` is the secret source of all the randomness, so that a
   * request can be made again to the byte. It is fresh unless given, and must never serve other masks.
   */
  encrypt(job: Job, masks: Uint32Array[], seed?: Uint8Array): Promise<Uint8Array>;
  /** Writes the job's part of `y` into each ticket's whole output. The jobs of a stage cover every output once. */
  decrypt(job: Job, reply: Uint8Array, outputs: Uint32Array[]): void;
  close(): void;
}

export interface Evaluation {
  publicKey: Uint8Array;
  job: Job;
  request: Uint8Array;
  /**
   * Gives the weights of some output channels, in a buffer that the scheme may free. The scheme asks in rising order,
   * for about a tile at a time.
   */
  weights(channels: Span): Promise<Int32Array>;
  /** The stage's whole `bias + s` for each ticket. */
  addends: Uint32Array[];
  /** The cloud's secret source of all the reply's randomness, so that the same request gets the same bytes. */
  seed: Uint8Array;
  /** The whole ticket's `countOutputs`; statistical hiding holds for all its stages together. */
  ticketOutputs: number;
}

export interface HeScheme {
  /** How many tickets one request can carry at no extra cost. */
  readonly ticketsPerRequest: number;
  readonly publicKeyBytes: number;
  /** The most tickets that each request of a stage can carry. They share the cloud's work on the weights. */
  ticketsTogether(conv: Conv): number;
  /** The jobs of a stage, for one ticket unless `tickets` is given. Cheap, and loads no library. */
  jobs(conv: Conv, tickets?: number): JobCost[];
  /** How much of an output that is hidden to 2^-HIDING_BITS each of a stage's counts for, from 0 to 1. */
  exposure(conv: Conv): number;
  generateKeys(): Promise<HeKeys>;
  openClient(keys: HeKeys): Promise<HeClient>;
  evaluate(evaluation: Evaluation): Promise<Uint8Array>;
}
