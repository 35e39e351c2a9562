// The garbler's stateless half. It stores weight shares, reports to the cloud, and is the inference endpoint.
import { PrivateMdiError } from "../../base/errors.ts";
import { usageOf } from "../../plan/speeds.ts";
import type { Blobs } from "../../storage/blobs.ts";
import { save } from "../../storage/blobs.ts";
import type { Handlers, Identity } from "../../wire/handlers.ts";
import { clusterNamed, clustersOf } from "../../wire/roster.ts";
import { checkLinks, describeSelf } from "../common/links.ts";
import { type Desk, deskRole } from "./desk.ts";
import { legRunner, legsMemory, type TimingLog } from "./legs.ts";
import type { GARBLER_FRONT } from "./routes.ts";
import { sharingPrefix, tileKey } from "./weight-share.ts";

export function endpointRole(
  identity: Identity,
  blobs: Blobs,
  log: TimingLog,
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
      return { links, usage: usageOf(await log.drain(body.pairs)) };
    },

    putTile: ({ params, body }) => save(blobs, tileKey(params.sharing, params.stage, params.tile), body),

    dropShare: ({ params }) => blobs.deleteUnder(sharingPrefix(params.sharing)),

    async infer({ body, caller, peers }) {
      if (caller.kind !== "ticket" || caller.grant.slot.legs[0].cluster !== self.cluster) {
        throw new PrivateMdiError("forbidden", "this ticket names another inference endpoint");
      }
      const { output, milliseconds } = await runLegs(caller.grant.slot, { tensors: [body.masked] }, peers);
      return { masked: output, legMilliseconds: milliseconds };
    },

    async memoryFor(route, params, caller) {
      if (route === "ask") return forPasses.memoryFor(route, params, caller);
      return route === "infer" && caller.kind === "ticket" ? legsMemory(caller.grant.slot) : 0;
    },
  };
}
