// A pass admits a client to one endpoint, for one version of a model, without any call to the cloud.
import * as v from "valibot";
import { PrivateMdiError } from "../base/errors.ts";
import { IdSchema, NameSchema } from "../base/names.ts";
import { count, positive } from "../base/schema.ts";
import type { Roster } from "./roster.ts";
import { readStatement, type Signer } from "./signing.ts";

export const PASS_SCHEME = "Pass ";

const PassSchema = v.object({
  /** Stands for one client, at one endpoint, on one day. Only the cloud knows whose it is. */
  account: IdSchema,
  /** How many answers the account may have had in all, with this pass and any other. */
  budget: count,
  model: IdSchema,
  /** How many words an input has. */
  words: positive,
  /** How many answers each request counts for, if not one. */
  rows: v.optional(positive),
  /** The cluster whose garbler takes the requests. */
  endpoint: NameSchema,
  /** Unix milliseconds. */
  expires: v.number(),
});
export type Pass = v.InferOutput<typeof PassSchema>;

export const issuePass = (cloud: Signer, pass: Pass): Promise<string> => cloud.sign("pass", pass);

export function checkPassUnexpired({ expires }: Pass): void {
  if (expires <= Date.now()) throw new PrivateMdiError("expired", "the pass has expired; the cloud gives a new one");
}

export async function verifyPass(token: string, roster: Roster): Promise<Pass> {
  const { claims, signedBy } = readStatement("pass", PassSchema, token);
  if (!(await signedBy(roster.cloud.keys))) {
    throw new PrivateMdiError("unauthenticated", "the pass is not signed with the cloud's key");
  }
  checkPassUnexpired(claims);
  return claims;
}
