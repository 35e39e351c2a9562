// The client as the holder of masks, as in the paper: it turns slots that the cloud has granted it into tickets.
import { allFinished, awaitedLater } from "../../base/concurrency.ts";
import { spans } from "../../base/counting.ts";
import { hasCode } from "../../base/errors.ts";
import { subtractInto } from "../../base/ring.ts";
import type { Handing } from "../../engines/engine.ts";
import { handOverFor } from "../../engines/hand-over.ts";
import type { HeKeys } from "../../he/scheme.ts";
import { heScheme } from "../../he/schemes.ts";
import type { PublishedModel } from "../../model/published.ts";
import type { Caller } from "../../wire/caller.ts";
import { clusterNamed, type Peer, type Roster } from "../../wire/roster.ts";
import { heKeyId, legAt, type Slot } from "../../wire/slot.ts";
import { CLOUD_FOR_CLIENTS } from "../cloud/routes.ts";
import { EVALUATOR } from "../evaluator/routes.ts";
import { GARBLER } from "../garbler/routes.ts";
import { type MaskHolder, type Preparation, prepareStages } from "./prepare.ts";
import { maskSeed, ticketMasks } from "./ticket-masks.ts";

/** A slot that the cloud has granted to the key of this secret. */
export interface Claimed {
  secret: Uint8Array;
  slot: Slot;
  /** Signs with the ticket's key, once the slot is made. */
  edge(): Promise<Caller>;
}

export interface TicketOrder extends Pick<Preparation, "onProgress"> {
  roster: Roster;
  model: PublishedModel;
  keys: HeKeys;
  cloud: Peer;
  /** Shows the client's API key. */
  caller: Caller;
  /** Gives the cloud the HE public key, which it keeps only for a while. */
  sendKey(): Promise<void>;
  /** Whether the cloud takes as many slots in a request as `ticketsTogether` allows. */
  together?: boolean;
  /** Whether the slots are still being made. */
  areComing?: boolean;
}

/** How many of a model's tickets can be prepared by the same requests. */
export function ticketsTogether({ program, settings }: PublishedModel): number {
  const scheme = heScheme(settings.he);
  const ofStages = program.stages.flatMap(({ linear }) => (linear ? [scheme.ticketsTogether(linear.conv)] : []));
  return ofStages.length > 0 ? Math.min(...ofStages) : scheme.ticketsPerRequest;
}

export async function prepareTickets(order: TicketOrder, claimed: Claimed[]): Promise<void> {
  const { model, keys, cloud, caller, onProgress } = order;
  const { program } = model;
  const scheme = heScheme(model.settings.he);
  const key = heKeyId(keys.publicKey);
  let resent: Promise<void> | undefined;

  const multiplyFor =
    (slots: string[]): Preparation["multiply"] =>
    async (stage, job, request) => {
      const send = () =>
        caller.call(cloud, CLOUD_FOR_CLIENTS.multiply, { model: model.id, stage, job }, { slots, key, request });
      const { reply } = await send().catch(async (error: unknown) => {
        if (!hasCode(error, "unknown-key")) throw error;
        resent ??= order.sendKey();
        return resent.then(send);
      });
      return reply;
    };

  const he = await scheme.openClient(keys);
  try {
    // The slots may be of a newer version than was asked for, whose scheme carries fewer in one request.
    for (const { from, to } of spans(
      claimed.length,
      order.together ? ticketsTogether(model) : scheme.ticketsPerRequest,
    )) {
      const together = claimed.slice(from, to);
      const holders = together.map((each) => holdMasks(order, each));
      const multiply = multiplyFor(together.map(({ slot }) => slot.id));
      const stages = { from: 0, to: program.stages.length };
      await prepareStages({ program, stages, scheme, he, multiply, runsAhead: order.areComing, onProgress }, holders);
    }
  } finally {
    he.close();
  }
}

/** The seeds travel while the first stages are encrypted. */
function holdMasks(order: TicketOrder, claimed: Claimed): MaskHolder {
  const { program, settings } = order.model;
  const { secret, slot } = claimed;
  const handings = awaitedLater(allFinished(slot.legs.map(({ cluster }) => exchangeSeeds(order, claimed, cluster))));
  const masks = ticketMasks(secret, program, slot);
  return {
    masks,
    async handOver(stage, y) {
      const handing = (await handings)[slot.legs.indexOf(legAt(slot, stage))];
      if (program.stages[stage].circuit) return handOverFor(settings)(handing, stage, y);
      return handing.sendOffset(stage, subtractInto(y.slice(), masks(stage + 1)));
    },
  };
}

/** Gives a cluster the seeds of `f` and `h`, and gets that of `e`. */
async function exchangeSeeds(
  { roster, model }: TicketOrder,
  { secret, slot: { id: slot }, edge: granted }: Claimed,
  name: string,
): Promise<Handing> {
  const [cluster, edge] = [clusterNamed(roster, name), await granted()];
  const [{ choiceSeed }] = await Promise.all([
    edge.call(cluster.evaluator, EVALUATOR.prepare, { slot }, { maskSeed: maskSeed(secret, "f", name) }),
    edge.call(cluster.garbler, GARBLER.prepare, { slot }, { maskSeed: maskSeed(secret, "h", name) }),
  ]);
  const sendOffset: Handing["sendOffset"] = (stage, offset) =>
    edge.call(cluster.garbler, GARBLER.putOffset, { slot, stage }, { offset });
  return { slot, program: model.program, cluster, edge, choiceSeed, sendOffset };
}
