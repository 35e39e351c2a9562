// The cloud's step in the paper's Algorithm 1, for either holder of masks: one job of homomorphic encryption.
import { bytesToHex, concatBytes, utf8ToBytes } from "@noble/hashes/utils.js";
import { sha256 } from "#primitives";
import { PrivateMdiError } from "../../base/errors.ts";
import { derive } from "../../base/random.ts";
import { discard } from "../../base/ring.ts";
import { checkLength, itemAt } from "../../base/schema.ts";
import { countOutputs } from "../../he/jobs.ts";
import { heScheme } from "../../he/schemes.ts";
import type { PublishedModel } from "../../model/published.ts";
import { jobMemory } from "../../plan/memory.ts";
import { noisyBias, type Sharing } from "../../sharing/shares.ts";
import { clusterNamed } from "../../wire/roster.ts";
import type { Params } from "../../wire/route.ts";
import { isSharingOf, legAt, type Slot } from "../../wire/slot.ts";
import { type Cloud, convAt, convsOf, loadBias, versionOf, weightReader } from "./cloud.ts";

type JobPath = Pick<Params, "model" | "stage" | "job">;

interface Multiplication extends JobPath {
  slots: string[];
  publicKey: Uint8Array;
  request: Uint8Array;
  /** Ties this step of each slot to the request, if the slots are the caller's. */
  bind(step: string, digest: string): Promise<Slot[]>;
  /** Adds to a slot's `bias + s`. */
  addTo?(addend: Uint32Array, model: PublishedModel, sharing: Sharing): Promise<unknown>;
}

/** What a job of a slot is bound to. A key's id is short enough for a client to find two keys with one id. */
const requestDigest = (request: Uint8Array, keyHash: Uint8Array, slots: string[]): string =>
  bytesToHex(sha256(concatBytes(sha256(request), keyHash, utf8ToBytes(JSON.stringify(slots)))));

function sharingAt({ roster }: Cloud, secret: Uint8Array, slot: Slot, stage: number): Sharing {
  const leg = legAt(slot, stage);
  const cluster = clusterNamed(roster, leg.cluster);
  if (!isSharingOf(leg.sharing, slot.model, cluster)) {
    throw new PrivateMdiError("roster-mismatch", `the slot was made for other members of cluster ${cluster.name}`);
  }
  return { secret, id: leg.sharing, computes: cluster.computes.length };
}

export async function multiply(cloud: Cloud, asked: Multiplication): Promise<{ reply: Uint8Array }> {
  const { model: id, stage, job: index, publicKey, request } = asked;
  const { model, secret } = await versionOf(cloud, id);
  const scheme = heScheme(model.settings.he);
  const conv = convAt(model, stage);
  const most = scheme.ticketsTogether(conv);
  if (asked.slots.length > most || new Set(asked.slots).size < asked.slots.length) {
    throw new PrivateMdiError("malformed", `a request takes up to ${most} different slots`);
  }
  const { requestBytes } = itemAt(scheme.jobs(conv, asked.slots.length), index, "job");
  checkLength(request, requestBytes, "the encrypted mask");

  // Each job of a slot is bound to one request, since two answers under one `s` would give away M (r1 - r2).
  const digest = requestDigest(request, sha256(publicKey), asked.slots);
  const slots = await asked.bind(`${stage}/${index}`, digest);
  const bias = await loadBias(cloud, model, stage);
  const addends: Uint32Array[] = [];
  for (const slot of slots) {
    const sharing = sharingAt(cloud, secret, slot, stage);
    const addend = await noisyBias(sharing, slot.id, stage, bias);
    await asked.addTo?.(addend, model, sharing);
    addends.push(addend);
  }
  const weights = weightReader(cloud, model, stage, conv);
  const reply = await scheme.evaluate({
    publicKey,
    job: { conv, index },
    request,
    weights: weights.read,
    addends,
    seed: derive(secret, "reply", stage, index, digest),
    ticketOutputs: countOutputs(
      scheme,
      convsOf(model).filter((each) => each !== null),
    ),
  });
  weights.close();
  discard(bias, ...addends);
  return { reply };
}

export async function multiplyMemory(cloud: Cloud, { model: id, stage, job }: JobPath): Promise<number> {
  const { model } = await versionOf(cloud, id);
  const scheme = heScheme(model.settings.he);
  const conv = convAt(model, stage);
  return jobMemory(scheme, conv, itemAt(scheme.jobs(conv, scheme.ticketsTogether(conv)), job, "job"));
}
