// The inference endpoint for edge masks. The cloud offers it finished slots, and it gives one to each request.
import { sha256 } from "#primitives";
import { Cache } from "../../base/cache.ts";
import { hasCode, PrivateMdiError, withoutNumbers } from "../../base/errors.ts";
import { addInto } from "../../base/ring.ts";
import { checkLength } from "../../base/schema.ts";
import type { Caller } from "../../wire/caller.ts";
import type { Handlers, Identity } from "../../wire/handlers.ts";
import type { Pass } from "../../wire/pass.ts";
import { clustersOf } from "../../wire/roster.ts";
import type { BodyOf, ReplyOf } from "../../wire/route.ts";
import { clusterMark } from "../../wire/seal.ts";
import type { EDGE_AT_ENDPOINT, Offer } from "../common/edge-routes.ts";
import { legsMemory, type RunLegs } from "./legs.ts";
import { runRequest } from "./online.ts";

type Tally = typeof EDGE_AT_ENDPOINT.tally;

/** One endpoint's consistent record of its offers, and of what each account has used. */
export interface DeskCalls {
  offer(offer: Offer): void;
  retract(slot: string): void;
  /**
   * Gives a slot to a request for good, and counts it against the pass. The same request gets the same slot again, and
   * counts once. `request` is a SHA-256, and `clusters` are those that the slot may use.
   */
  assign(pass: Pass, request: Uint8Array, clusters: string[]): Offer & { isRepeat?: boolean };
  tally(query: BodyOf<Tally>): ReplyOf<Tally>;
}

export interface Desk {
  call<Name extends keyof DeskCalls>(
    name: Name,
    ...args: Parameters<DeskCalls[Name]>
  ): Promise<ReturnType<DeskCalls[Name]>>;
  /** Tells the cloud, after the reply has left, that slots were used or that a cluster was silent. It may be lost. */
  restock(silent: boolean): void;
}

/** Memory is set aside before a request has its slot. So it goes by the version's last slot, or else by this. */
const UNKNOWN_MEMORY = 4 * 2 ** 20;
const lastMemory = new Cache<number>(64);

/** The calls between servers tell of the layers' sizes. */
function forgetTraffic({ traffic }: Caller): void {
  for (const link of Object.keys(traffic)) delete traffic[link];
}

export function deskRole(
  { self, roster }: Identity,
  desk: Desk,
  runLegs: RunLegs,
): Required<Handlers<typeof EDGE_AT_ENDPOINT>> {
  return {
    offer: ({ body }) => desk.call("offer", body),

    retract: ({ params }) => desk.call("retract", params.slot),

    tally: ({ body }) => desk.call("tally", body),

    async ask({ body: { masked, seal }, caller, peers }) {
      if (caller.kind !== "pass") throw new PrivateMdiError("forbidden", "this route needs a pass");
      const { pass } = caller;
      checkLength(masked, pass.words, "the masked input");
      const entering = { tensors: [masked], seal };
      // The evaluator checks this too, and the client need not trust this garbler. But by then the slot is spent.
      const clusters = clustersOf(roster)
        .filter((cluster) => seal.accepted.length === 0 || seal.accepted.includes(clusterMark(cluster)))
        .map(({ name }) => name);
      const request = sha256(await runRequest(self.cluster, entering));
      const { slot, stocked, isRepeat } = await desk.call("assign", pass, request, clusters);
      lastMemory.delete(pass.model);
      await lastMemory.get(pass.model, () => legsMemory(slot));

      const { output, closing, milliseconds } = await runLegs(slot, entering, peers, isRepeat).catch(
        (error: unknown) => {
          desk.restock(hasCode(error, "unreachable", "timeout"));
          if (stocked || !(error instanceof PrivateMdiError)) throw error;
          throw new PrivateMdiError(error.code, withoutNumbers(error.message), error);
        },
      );
      desk.restock(false);
      checkLength(closing ?? [], output.length, "the first cluster's share of the output");
      const answer = { slot: slot.id, masked: addInto(output, closing as Uint32Array) };
      if (stocked) {
        const legs = slot.legs.map(({ cluster, from, to }, k) => ({ name: cluster, from, to, ms: milliseconds[k] }));
        return { ...answer, costs: { clusters: legs, stock: stocked } };
      }
      forgetTraffic(peers);
      return answer;
    },

    memoryFor: async (route, _params, caller) =>
      route === "ask" && caller.kind === "pass" ? lastMemory.get(caller.pass.model, () => UNKNOWN_MEMORY) : 0,
  };
}
