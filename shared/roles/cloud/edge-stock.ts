// The cloud's side of stock with edge masks: the job that has the evaluators prepare a slot, and the endpoints' tallies.
import { allFinished } from "../../base/concurrency.ts";
import { range } from "../../base/counting.ts";
import type { Caller } from "../../wire/caller.ts";
import { clusterNamed, type Member } from "../../wire/roster.ts";
import type { Slot } from "../../wire/slot.ts";
import { EDGE_AT_ENDPOINT, EDGE_AT_GARBLER, type Offer } from "../common/edge-routes.ts";
import { type Cloud, versionOf } from "./cloud.ts";

const garblerOf = ({ roster }: Cloud, cluster: string): Member => clusterNamed(roster, cluster).garbler;

/**
 * It runs beside the engines' stock. Step 0 has each cluster take over from the one before: in order, since a tensor
 * may cross several, and the first cluster last. Step `k + 1` has every cluster prepare its stage `k`.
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
  if (step === 0) {
    await allFinished(legs.map(({ cluster }) => openAt(cluster)));
    for (const k of legs.length > 1 ? [...range(1, legs.length), 0] : []) {
      await peers.call(garblerOf(cloud, legs[k].cluster), EDGE_AT_GARBLER.join, { slot: id });
    }
  } else {
    const { he } = model.settings;
    const busy = legs.filter(({ from, to }) => from + step <= to);
    await allFinished(
      busy.map(({ cluster, from }) =>
        peers.call(garblerOf(cloud, cluster), EDGE_AT_GARBLER.mask, { slot: id, stage: from + step - 1 }, { he }),
      ),
    );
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
