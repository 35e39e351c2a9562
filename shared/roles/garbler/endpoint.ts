// The garbler's stateless half. As the inference endpoint it calls each cluster in turn, since nested calls through
// many clusters would pass Cloudflare's limit of 16 hops.
import { PrivateMdiError } from "../../base/errors.ts";
import { checkLength } from "../../base/schema.ts";
import { type Timing, usageOf } from "../../plan/speeds.ts";
import type { Blobs } from "../../storage/blobs.ts";
import { save } from "../../storage/blobs.ts";
import type { Handlers, Identity } from "../../wire/handlers.ts";
import { clusterNamed, clustersOf } from "../../wire/roster.ts";
import { checkLinks, describeSelf } from "../common/links.ts";
import { GARBLER, type GARBLER_FRONT } from "./routes.ts";
import { sharingPrefix, tileKey } from "./weight-share.ts";

/** Holds the endpoint's timings until the cloud asks for their totals. */
export interface TimingLog {
  /** Stores timings in the background, so that the reply does not wait. They may be lost. */
  record(slot: string, timings: Timing[]): void;
  drain(pairs: number): Promise<Timing[]>;
}

export function endpointRole(identity: Identity, blobs: Blobs, log: TimingLog): Handlers<typeof GARBLER_FRONT> {
  const { self, roster } = identity;
  const { evaluator, computes } = clusterNamed(roster, self.cluster);

  return {
    health: async () => describeSelf(identity),

    async links({ peers }) {
      const garblers = clustersOf(roster).flatMap(({ garbler }) => (garbler.id === self.id ? [] : [garbler]));
      return { links: await checkLinks(identity, peers, [evaluator, ...computes, ...garblers]) };
    },

    async report({ body, peers }) {
      const links = await checkLinks(identity, peers, [evaluator, ...computes]);
      return { links, usage: usageOf(await log.drain(body.pairs)) };
    },

    putTile: ({ params, body }) => save(blobs, tileKey(params.sharing, params.stage, params.tile), body),

    dropShare: ({ params }) => blobs.deleteUnder(sharingPrefix(params.sharing)),

    async infer({ body, caller, peers }) {
      if (caller.kind !== "ticket" || caller.grant.slot.legs[0].cluster !== self.cluster) {
        throw new PrivateMdiError("forbidden", "this ticket names another inference endpoint");
      }
      const { id, legs } = caller.grant.slot;
      const timings: Timing[] = [];
      let tensors = [body.masked];
      for (const { cluster, work } of legs) {
        // On Cloudflare a Worker's clock advances only across I/O, so a cluster cannot time its own computing.
        const start = Date.now();
        ({ tensors } = await peers.call(clusterNamed(roster, cluster).garbler, GARBLER.run, { slot: id }, { tensors }));
        timings.push({ cluster, work, start, end: Date.now() });
      }
      checkLength(tensors, 1, "the last cluster's list of tensors");
      log.record(id, timings);
      return { masked: tensors[0], legMilliseconds: Uint32Array.from(timings, ({ start, end }) => end - start) };
    },

    async memoryFor(route, _params, caller) {
      if (route !== "infer" || caller.kind !== "ticket") return 0;
      return 3 * 4 * Math.max(...caller.grant.slot.legs.map((leg) => leg.carried));
    },
  };
}
