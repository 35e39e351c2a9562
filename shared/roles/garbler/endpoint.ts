// The garbler's stateless half. It stores weight shares, reports to the cloud, and is the inference endpoint.
import { PrivateMdiError } from "../../base/errors.ts";
import { usageOf } from "../../plan/speeds.ts";
import type { ListedBlobs } from "../../storage/blobs.ts";
import { save } from "../../storage/blobs.ts";
import type { Handlers, Identity } from "../../wire/handlers.ts";
import { clusterNamed, clustersOf } from "../../wire/roster.ts";
import { checkLinks, describeSelf } from "../common/links.ts";
import { totalOutcomes } from "../common/outcomes.ts";
import { type Desk, deskRole } from "./desk.ts";
import { legRunner, legsMemory, type RunLog } from "./legs.ts";
import type { GARBLER_FRONT } from "./routes.ts";
import { drainFaults } from "./share-faults.ts";
import { sharingPrefix, tileKey } from "./weight-share.ts";

export function endpointRole(
  identity: Identity,
  blobs: ListedBlobs,
  log: RunLog,
  desk: Desk,
): Handlers<typeof GARBLER_FRONT> {
  const { self, roster } = identity;
  const { evaluator, computes } = clusterNamed(roster, self.cluster);
  const runLegs = legRunner(roster, log);
  const forPasses = deskRole(identity, desk, runLegs);

  return {
    ...forPasses,

    health: async () => describeSelf(identity),

    async links({ peers }) {
      const garblers = clustersOf(roster).flatMap(({ garbler }) => (garbler.id === self.id ? [] : [garbler]));
      return { links: await checkLinks(identity, peers, [evaluator, ...computes, ...garblers]) };
    },

    async report({ body, peers }) {
      const links = await checkLinks(identity, peers, [evaluator, ...computes]);
      const [records, faults] = await Promise.all([log.drain(body.pairs), drainFaults(blobs)]);
      const usage = usageOf(records.flatMap(({ timings }) => timings));
      return { links, usage, outcomes: totalOutcomes(records.flatMap(({ outcomes }) => outcomes)), faults };
    },

    putTile: ({ params, body }) => save(blobs, tileKey(params.sharing, params.stage, params.tile), body),

    dropShare: ({ params }) => blobs.deleteUnder(sharingPrefix(params.sharing)),

    async infer({ body, caller, peers }) {
      if (caller.kind !== "ticket" || caller.grant.slot.legs[0].cluster !== self.cluster) {
        throw new PrivateMdiError("forbidden", "this ticket names another inference endpoint");
      }
      const { slot, key } = caller.grant;
      const { output, milliseconds } = await runLegs(slot, { tensors: [body.masked], ticketKey: key }, peers);
      return { masked: output, legMilliseconds: milliseconds };
    },

    async memoryFor(route, params, caller) {
      if (route === "ask") return forPasses.memoryFor(route, params, caller);
      return route === "infer" && caller.kind === "ticket" ? legsMemory(caller.grant.slot) : 0;
    },
  };
}
