// The client's side of the paper's Algorithm 1. It needs no input, and no stage waits for another.

import { maskSeed, ticketMasks } from "../../../client/ticket.ts";
import { allFinished, inParallel, limiter } from "../../base/concurrency.ts";
import { range, total } from "../../base/counting.ts";
import { type Delivery, deliver } from "../../engines/hand-over.ts";
import type { HeClient } from "../../he/scheme.ts";
import { heScheme } from "../../he/schemes.ts";
import { outputSize } from "../../model/conv.ts";
import { linearInput, stageOperands, type Tensors } from "../../model/program.ts";
import type { PublishedModel } from "../../model/published.ts";
import type { Caller } from "../../wire/caller.ts";
import { clusterNamed, type Roster } from "../../wire/roster.ts";
import { legAt, type Slot } from "../../wire/slot.ts";
import { EVALUATOR } from "../evaluator/routes.ts";
import { GARBLER } from "../garbler/routes.ts";

/** Enough that the client encrypts while the cloud multiplies, even over a slow link. */
const REQUESTS_IN_FLIGHT = 4;

/** A slot that the cloud has granted to the key of this secret. */
export interface Claimed {
  secret: Uint8Array;
  slot: Slot;
  /** Signs with the ticket's key. */
  edge: Caller;
}

export interface Preparation {
  roster: Roster;
  model: PublishedModel;
  he: HeClient;
  /** One exchange with the cloud, for all the slots at once. */
  multiply(stage: number, job: number, request: Uint8Array): Promise<Uint8Array>;
  onProgress(done: number, total: number): void;
}

async function giveSeeds(roster: Roster, { secret, slot, edge }: Claimed): Promise<Map<string, Delivery>> {
  const params = { slot: slot.id };
  const perCluster = slot.legs.map(async ({ cluster: name }): Promise<[string, Delivery]> => {
    const cluster = clusterNamed(roster, name);
    const [{ choiceSeed }] = await Promise.all([
      edge.call(cluster.evaluator, EVALUATOR.prepare, params, { maskSeed: maskSeed(secret, "f", name) }),
      edge.call(cluster.garbler, GARBLER.prepare, params, { maskSeed: maskSeed(secret, "h", name) }),
    ]);
    return [name, { slot: slot.id, cluster, edge, choiceSeed }];
  });
  return new Map(await allFinished(perCluster));
}

export async function prepareSlots(
  { roster, model, he, multiply, onProgress }: Preparation,
  claimed: Claimed[],
): Promise<void> {
  const { program, settings } = model;
  const jobCounts = program.stages.map(({ linear }) => (linear ? heScheme(settings.he).jobs(linear.conv).length : 0));
  let done = 0;
  const step = (): void => onProgress(++done, total(jobCounts) + program.stages.length);
  const masks: Tensors[] = claimed.map(({ secret, slot }) => ticketMasks(secret, program, slot));
  const deliveries = await allFinished(claimed.map((each) => giveSeeds(roster, each)));
  const inTurn = limiter(REQUESTS_IN_FLIGHT);

  /** `M r + bias + s` for each slot. */
  async function encryptedProducts(stage: number): Promise<Uint32Array[]> {
    const { linear } = program.stages[stage];
    if (!linear) return [];
    const inputs = masks.map((mask) => linearInput(linear, mask));
    const products = masks.map(() => new Uint32Array(outputSize(linear.conv)));
    await inParallel(range(0, jobCounts[stage]), REQUESTS_IN_FLIGHT, (index) =>
      inTurn(async () => {
        const job = { conv: linear.conv, index };
        he.decrypt(job, await multiply(stage, index, he.encrypt(job, inputs)), products);
        step();
      }),
    );
    return products;
  }

  await inParallel(range(0, program.stages.length), REQUESTS_IN_FLIGHT, async (stage) => {
    const products = await encryptedProducts(stage);
    await inParallel([...claimed.entries()], 2, ([k, { slot }]) => {
      const y = stageOperands(program.stages[stage], masks[k], products[k]);
      return deliver(deliveries[k].get(legAt(slot, stage).cluster) as Delivery, model, stage, y, masks[k]);
    });
    step();
  });
}
