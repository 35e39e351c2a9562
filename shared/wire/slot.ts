// A slot is the single-use material for one inference. This is its public description.
import { bytesToHex, utf8ToBytes } from "@noble/hashes/utils.js";
import * as v from "valibot";
import { sha256 } from "#primitives";
import { PrivateMdiError } from "../base/errors.ts";
import { freshId, IdSchema, NameSchema } from "../base/names.ts";
import { count, matching, positive } from "../base/schema.ts";
import { type Cluster, MAX_CLUSTERS } from "./roster.ts";

/** Expiry in Unix seconds, the garbler/evaluator pair that holds the slot in each cluster, and a random id. */
export const SlotIdSchema = matching(/^[1-9]\d{9}-\d{2}-[0-9a-f]{24}$/);

export function freshSlotId(expiresMs: number, pair: number): string {
  return `${Math.ceil(expiresMs / 1000)}-${String(pair).padStart(2, "0")}-${freshId()}`;
}

export const expiryOf = (slotId: string): number => 1000 * Number(slotId.split("-")[0]);
export const pairOf = (slotId: string): number => Number(slotId.split("-")[1]);

export function checkUnexpired(slotId: string): void {
  if (expiryOf(slotId) <= Date.now()) throw new PrivateMdiError("expired", `slot ${slotId} has expired`);
}

/** The stages `from <= i < to`, on one cluster. */
const LegSchema = v.object({
  cluster: NameSchema,
  from: count,
  to: positive,
  /** Names the weight shares that the cluster uses. */
  sharing: IdSchema,
  /** Predicted microseconds on a reference cluster, against which real speeds are measured. */
  work: positive,
  /** How many words of masked tensors the cluster passes on, to the next one or to the client. */
  carried: positive,
});
export type Leg = v.InferOutput<typeof LegSchema>;

export const SlotSchema = v.object({
  id: SlotIdSchema,
  /** The id of the model's version. */
  model: IdSchema,
  plan: positive,
  /** The first leg's garbler is the inference endpoint. */
  legs: v.pipe(v.array(LegSchema), v.nonEmpty(), v.maxLength(MAX_CLUSTERS)),
  /** Present if the evaluators hold the slot's masks. Such a slot never becomes a ticket. */
  masks: v.optional(v.literal("edge")),
});
export type Slot = v.InferOutput<typeof SlotSchema>;

export function legOf(slot: Slot, cluster: string | undefined): Leg {
  const leg = slot.legs.find((candidate) => candidate.cluster === cluster);
  if (!leg) throw new PrivateMdiError("forbidden", `slot ${slot.id} has no stages on cluster ${cluster}`);
  return leg;
}

/** The last hexadecimal digits of a sharing's id count its renewals. */
const RENEWAL_DIGITS = 4;

/**
 * The id of a version's weight shares on a cluster. It changes with the holders' URLs, so that new holders get fresh
 * shares: two sharings with a seed in common would leak. It changes with the region too, where the stores are new, and
 * each time that damaged shares are renewed.
 */
export function sharingId(model: string, { name, region, garbler, computes }: Cluster, renewals = 0): string {
  const holders = [garbler, ...computes].map((member) => member.url);
  const named = JSON.stringify([model, name, holders, ...(region ? [region] : [])]);
  const first = BigInt(`0x${bytesToHex(sha256(utf8ToBytes(named)).subarray(0, 12))}`);
  return (first ^ BigInt(renewals % 16 ** RENEWAL_DIGITS)).toString(16).padStart(24, "0");
}

/** Whether shares were made for the cluster as it is now, in whichever renewal. */
export const isSharingOf = (id: string, model: string, cluster: Cluster): boolean =>
  id.slice(0, -RENEWAL_DIGITS) === sharingId(model, cluster).slice(0, -RENEWAL_DIGITS);

/** The id under which the cloud keeps an HE public key. */
export const heKeyId = (publicKey: Uint8Array): string => bytesToHex(sha256(publicKey).subarray(0, 12));

export function legAt(slot: Slot, stage: number): Leg {
  const leg = slot.legs.find(({ from, to }) => from <= stage && stage < to);
  if (!leg) throw new PrivateMdiError("malformed", `slot ${slot.id} has no cluster for stage ${stage}`);
  return leg;
}
