// The cloud's side of stock with edge masks: the job that has the evaluators prepare a slot, and the endpoints' tallies.
import { allFinished } from "../../base/concurrency.ts";
import type { Caller } from "../../wire/caller.ts";
import { clusterNamed, type Member } from "../../wire/roster.ts";
import type { Leg, Slot } from "../../wire/slot.ts";
import { EDGE_AT_ENDPOINT, EDGE_AT_GARBLER, type Offer } from "../common/edge-routes.ts";
import { type Cloud, versionOf } from "./cloud.ts";

const garblerOf = ({ roster }: Cloud, cluster: string): Member => clusterNamed(roster, cluster).garbler;

/**
 * It runs beside the engines' stock. Step 0 has each later cluster take over from the one before: in order, since a
 * tensor may cross several. Step `k + 1` has every cluster prepare its stage `k`. No stage waits for the first cluster
 * to take over the output, so that is part of step 1.
 */
export async function maskStep(
  cloud: Cloud,
  slot: Slot,
  step: number,
  peers: Caller,
  openAt: (cluster: string) => Promise<void>,
): Promise<number | undefined> {
  const { model } = await versionOf(cloud, slot.model);
  const { id, legs } = slot;
  const join = ({ cluster }: Leg): Promise<void> =>
    peers.call(garblerOf(cloud, cluster), EDGE_AT_GARBLER.join, { slot: id });
  const mask = ({ cluster, from }: Leg): Promise<void> =>
    peers.call(
      garblerOf(cloud, cluster),
      EDGE_AT_GARBLER.mask,
      { slot: id, stage: from + step - 1 },
      { he: model.settings.he },
    );
  if (step === 0) {
    await allFinished(legs.map(({ cluster }) => openAt(cluster)));
    for (const leg of legs.slice(1)) await join(leg);
  } else {
    const masking = legs.filter(({ from, to }) => from + step <= to).map(mask);
    await allFinished(step === 1 && legs.length > 1 ? [...masking, join(legs[0])] : masking);
  }
  return legs.some(({ from, to }) => from + step < to) ? step + 1 : undefined;
}

export async function offerSlot(cloud: Cloud, { slot, stocked }: Offer, peers: Caller): Promise<void> {
  const { model } = await versionOf(cloud, slot.model);
  const garblers = slot.legs.map(({ cluster }) => garblerOf(cloud, cluster));
  await allFinished(garblers.map((garbler) => peers.call(garbler, EDGE_AT_GARBLER.finish, { slot: slot.id })));
  const offer = { slot, stocked: model.settings.showCosts ? stocked : undefined };
  await peers.call(garblers[0], EDGE_AT_ENDPOINT.offer, { slot: slot.id }, offer);
}

/** Learns what some endpoints have given out, and tells them which clusters to avoid. A silent one is left out. */
export async function collectTallies(cloud: Cloud, endpoints: string[], peers: Caller): Promise<void> {
  const { ledger } = cloud;
  const collect = async (endpoint: string): Promise<void> => {
    const asked = await ledger.tallyQuery(endpoint);
    if (!asked) return;
    const tally = await peers
      .call(garblerOf(cloud, endpoint), EDGE_AT_ENDPOINT.tally, {}, asked.query)
      .catch(() => null);
    // A slot that was still being made may have been offered since.
    if (tally)
      await ledger.settle(endpoint, { ...tally, unknown: tally.unknown.filter((id) => asked.ready.includes(id)) });
  };
  await allFinished(endpoints.map(collect));
}
