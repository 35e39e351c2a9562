// The endpoint calls each cluster in turn, since nested calls through many would pass Cloudflare's limit of 16 hops.
import { PrivateMdiError } from "../../base/errors.ts";
import { checkLength } from "../../base/schema.ts";
import type { Timing } from "../../plan/speeds.ts";
import type { Caller } from "../../wire/caller.ts";
import { clusterNamed, type Roster } from "../../wire/roster.ts";
import type { BodyOf } from "../../wire/route.ts";
import type { Slot } from "../../wire/slot.ts";
import type { RunOutcome } from "../common/outcomes.ts";
import { GARBLER } from "./routes.ts";

export interface RunRecords {
  timings: Timing[];
  outcomes: RunOutcome[];
}

/** Holds what the endpoint has seen of its runs, until the cloud asks for the totals. */
export interface RunLog {
  /** Stores in the background, so that the reply does not wait. It may be lost. */
  record(slot: string, outcome: RunOutcome, timings: Timing[]): void;
  /** From each of this many objects. */
  drain(pairs: number): Promise<RunRecords[]>;
}

export type RunLegs = (
  slot: Slot,
  entering: BodyOf<typeof GARBLER.run>,
  peers: Caller,
  /** It may be answered from storage, so its times say nothing of the clusters. */
  isRepeat?: boolean,
) => Promise<{ output: Uint32Array; closing?: Uint32Array; milliseconds: Uint32Array }>;

export const legRunner =
  (roster: Roster, log: RunLog): RunLegs =>
  async ({ id, model, legs }, entering, peers, isRepeat) => {
    const began = Date.now();
    const failed = (error: unknown): never => {
      const failure = error instanceof PrivateMdiError ? error.code : "internal";
      log.record(id, { model, failure, ms: Date.now() - began }, []);
      throw error;
    };
    const timings: Timing[] = [];
    let passing = entering;
    let closing: Uint32Array | undefined;
    for (const { cluster, work } of legs) {
      // On Cloudflare a Worker's clock advances only across I/O, so a cluster cannot time its own computing.
      const start = Date.now();
      const reply = await peers
        .call(clusterNamed(roster, cluster).garbler, GARBLER.run, { slot: id }, passing)
        .catch(failed);
      timings.push({ cluster, work, start, end: Date.now() });
      passing = { tensors: reply.tensors };
      closing ??= reply.closing;
    }
    checkLength(passing.tensors, 1, "the last cluster's list of tensors");
    log.record(id, { model, ms: Date.now() - began }, isRepeat ? [] : timings);
    const milliseconds = Uint32Array.from(timings, ({ start, end }) => end - start);
    return { output: passing.tensors[0], closing, milliseconds };
  };

export const legsMemory = ({ legs }: Slot): number => 3 * 4 * Math.max(...legs.map((leg) => leg.carried));
