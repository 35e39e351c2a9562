// The endpoint calls each cluster in turn, since nested calls through many would pass Cloudflare's limit of 16 hops.
import { checkLength } from "../../base/schema.ts";
import type { Timing } from "../../plan/speeds.ts";
import type { Caller } from "../../wire/caller.ts";
import { clusterNamed, type Roster } from "../../wire/roster.ts";
import type { Slot } from "../../wire/slot.ts";
import type { Passing } from "./masking.ts";
import { GARBLER } from "./routes.ts";

/** Holds the endpoint's timings until the cloud asks for their totals. */
export interface TimingLog {
  /** Stores timings in the background, so that the reply does not wait. They may be lost. */
  record(slot: string, timings: Timing[]): void;
  drain(pairs: number): Promise<Timing[]>;
}

export type RunLegs = (
  slot: Slot,
  entering: Passing,
  peers: Caller,
) => Promise<{ output: Uint32Array; closing?: Uint32Array; milliseconds: Uint32Array }>;

export const legRunner =
  (roster: Roster, log: TimingLog): RunLegs =>
  async ({ id, legs }, entering, peers) => {
    const timings: Timing[] = [];
    let passing = entering;
    let closing: Uint32Array | undefined;
    for (const { cluster, work } of legs) {
      // On Cloudflare a Worker's clock advances only across I/O, so a cluster cannot time its own computing.
      const start = Date.now();
      const reply = await peers.call(clusterNamed(roster, cluster).garbler, GARBLER.run, { slot: id }, passing);
      timings.push({ cluster, work, start, end: Date.now() });
      passing = { tensors: reply.tensors };
      closing ??= reply.closing;
    }
    checkLength(passing.tensors, 1, "the last cluster's list of tensors");
    log.record(id, timings);
    const milliseconds = Uint32Array.from(timings, ({ start, end }) => end - start);
    return { output: passing.tensors[0], closing, milliseconds };
  };

export const legsMemory = ({ legs }: Slot): number => 3 * 4 * Math.max(...legs.map((leg) => leg.carried));
