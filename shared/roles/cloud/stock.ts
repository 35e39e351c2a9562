// The stock phase. The cron job only looks and queues; the jobs do the work, one small resumable step at a time.

import { allFinished } from "../../base/concurrency.ts";
import { hasCode, messageOf, PrivateMdiError } from "../../base/errors.ts";
import { freshId } from "../../base/names.ts";
import { discard } from "../../base/ring.ts";
import { weightTiles } from "../../model/conv.ts";
import { garblerNoiseSeed, holderSeeds, remainderTile } from "../../sharing/shares.ts";
import type { Caller } from "../../wire/caller.ts";
import { unexpected } from "../../wire/problem.ts";
import { type Cluster, clusterNamed, clustersOf } from "../../wire/roster.ts";
import { isSharingOf, legOf, type Slot } from "../../wire/slot.ts";
import { EDGE_AT_ENDPOINT } from "../common/edge-routes.ts";
import { checkFeatures, featuresOf } from "../common/features.ts";
import { dropShare } from "../common/routes.ts";
import { COMPUTE } from "../compute/routes.ts";
import { GARBLER, GARBLER_FRONT } from "../garbler/routes.ts";
import { type Cloud, convAt, convsOf, loadTile, versionOf } from "./cloud.ts";
import { collectTallies, maskStep, offerSlot } from "./edge-stock.ts";
import type { ClusterReport, Delivery, Job } from "./ledger.ts";

/** How many steps one delivery runs, well inside the limits on subrequests and wall time. Then it queues the rest. */
const STEPS_PER_TURN = 40;

/** Asks each cluster how it is, and queues whatever the stock needs. Rounds may overlap. */
export async function stockingRound(cloud: Cloud, peers: Caller): Promise<void> {
  const { ledger, roster } = cloud;
  const pairs = await ledger.pairs();
  const reports = clustersOf(roster).map(async ({ name, garbler }): Promise<ClusterReport> => {
    try {
      const { links, ...seen } = await peers.call(garbler, GARBLER_FRONT.report, {}, { pairs });
      return { name, ...seen, problem: links.find((link) => link.problem)?.problem };
    } catch (error) {
      return { name, usage: [], problem: messageOf(error) };
    }
  });
  const found = await Promise.all(reports);
  await ledger.observe(found);
  await collectTallies(
    cloud,
    found.flatMap(({ name, problem }) => (problem ? [] : [name])),
    peers,
  );
  await cloud.enqueue(await ledger.tend());
}

export interface JobRunner {
  isRetry: Delivery["isRetry"];
  /** A caller with fresh traffic counts. */
  peers(): Caller;
  /** Runs a step that holds tiles of weights, once there is memory for them. */
  withTiles<T>(step: () => Promise<T>): Promise<T>;
  /** Whether the queue will deliver the job again if it fails now. */
  willRetry: boolean;
}

/** Throws only if the job is worth delivering again. */
export async function runJob(cloud: Cloud, id: string, runner: JobRunner): Promise<void> {
  const { ledger } = cloud;
  const self = freshId();
  try {
    for (let turn = 0; turn < STEPS_PER_TURN; turn++) {
      const pending = await ledger.job(id, { runner: self, isRetry: runner.isRetry && turn === 0 });
      if (!pending) return;
      const peers = runner.peers();
      const step = (): Promise<number | undefined> => runStep(cloud, pending.job, pending.step, peers);
      const next = await (pending.job.kind === "share" ? runner.withTiles(step) : step());
      await cloud.enqueue(await ledger.advance(id, self, { step: pending.step, next, traffic: peers.traffic }));
      if (next === undefined) return;
    }
    await ledger.pause(id, self);
    await cloud.enqueue([id]);
  } catch (error) {
    const hopeless = hasCode(
      error,
      "already-used",
      "unknown-key",
      "roster-mismatch",
      "expired",
      "not-found",
      "damaged",
    );
    const again = hopeless ? "never" : runner.willRetry ? "retrying" : "later";
    const { code, message } =
      error instanceof PrivateMdiError ? error : { code: "internal", message: unexpected(error) };
    await ledger.fail(id, self, { code, message }, again);
    if (again === "retrying") throw error;
  }
}

/** Gives the number of the next step, if there is one. */
async function runStep(cloud: Cloud, job: Job, step: number, peers: Caller): Promise<number | undefined> {
  if (job.kind === "erase") return void (await cloud.store.deleteUnder(job.prefix));
  const cluster = clusterNamed(cloud.roster, job.cluster);
  const { garbler, computes } = cluster;
  switch (job.kind) {
    case "release":
      if (job.isOffered) await peers.call(garbler, EDGE_AT_ENDPOINT.retract, { slot: job.slot });
      return void (await peers.call(garbler, GARBLER.release, { slot: job.slot }));
    case "unshare":
      return void (await allFinished(
        [garbler, ...computes].map((holder) => peers.call(holder, dropShare, { sharing: job.sharing })),
      ));
    case "garble":
      return garbleStep(cloud, cluster, job, step, peers);
    case "mask":
      return maskStep(cloud, job.slot, step, peers, (name) => openAt(cloud, name, job.slot, peers));
    case "offer":
      return void (await offerSlot(cloud, job, peers));
    default:
      if (!isSharingOf(job.sharing, job.model, cluster)) {
        throw new PrivateMdiError("roster-mismatch", `cluster ${cluster.name} has other members now`);
      }
      return job.kind === "seed"
        ? void (await pushSeeds(cloud, cluster, job, peers))
        : pushTile(cloud, cluster, job, step, peers);
  }
}

async function pushSeeds(
  cloud: Cloud,
  { computes }: Cluster,
  job: Job & { kind: "seed" },
  peers: Caller,
): Promise<void> {
  const { model, secret } = await versionOf(cloud, job.model);
  const convs = convsOf(model);
  await allFinished(
    computes.map((compute, k) =>
      peers.call(
        compute,
        COMPUTE.putShare,
        { sharing: job.sharing },
        { ...holderSeeds(secret, job.sharing, k + 1), convs },
      ),
    ),
  );
}

async function pushTile(
  cloud: Cloud,
  { garbler, computes }: Cluster,
  { model: id, sharing, stage }: Job & { kind: "share" },
  tile: number,
  peers: Caller,
): Promise<number | undefined> {
  const { model, secret } = await versionOf(cloud, id);
  const weights = await loadTile(cloud, model, stage, tile);
  const words = await remainderTile({ secret, id: sharing, computes: computes.length }, stage, tile, weights);
  await peers.call(garbler, GARBLER_FRONT.putTile, { sharing, stage, tile }, { words });
  discard(weights, words);
  return tile + 1 < weightTiles(convAt(model, stage)).length ? tile + 1 : undefined;
}

/** Step 0 opens the slot at the garbler. Step `k + 1` has its engine continue from position `k`, such as a chunk. */
async function garbleStep(
  cloud: Cloud,
  { name, garbler }: Cluster,
  { slot }: Job & { kind: "garble" },
  step: number,
  peers: Caller,
): Promise<number | undefined> {
  if (step > 0) {
    const { next } = await peers.call(garbler, GARBLER.garble, { slot: slot.id, chunk: step - 1 });
    return next === undefined ? undefined : next + 1;
  }
  await openAt(cloud, name, slot, peers);
  return 1;
}

async function openAt(cloud: Cloud, cluster: string, slot: Slot, peers: Caller): Promise<void> {
  const { model, secret } = await versionOf(cloud, slot.model);
  const noiseSeed = garblerNoiseSeed({ secret, id: legOf(slot, cluster).sharing }, slot.id);
  const { garbler } = clusterNamed(cloud.roster, cluster);
  await checkFeatures(peers, [garbler], featuresOf(model.settings));
  await peers.call(
    garbler,
    GARBLER.open,
    { slot: slot.id },
    { slot, program: model.program, engine: model.settings.engine, ot: model.settings.ot, noiseSeed },
  );
}
