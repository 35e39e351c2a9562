// Who is calling. Roles sign each call with their roster key. A client signs with its ticket's key and shows the
// cloud's grant for that key, so nobody who receives a call can make another in the client's name.
import { bytesToHex, utf8ToBytes } from "@noble/hashes/utils.js";
import * as v from "valibot";
import { sha256 } from "#primitives";
import { PrivateMdiError } from "../base/errors.ts";
import { PASS_SCHEME, type Pass, verifyPass } from "./pass.ts";
import { KeySchema, type Member, membersOf, type Peer, type Roster } from "./roster.ts";
import { readStatement, type Signer } from "./signing.ts";
import { type Slot, SlotSchema } from "./slot.ts";

const SCHEME = "Signed ";
const LIFETIME_MS = 120_000;
const CLOCK_SKEW_MS = 120_000;

const CallSchema = v.object({
  from: v.string(),
  to: v.string(),
  call: v.string(),
  expires: v.number(),
  grant: v.optional(v.string()),
});
const GrantSchema = v.object({ slot: SlotSchema, key: KeySchema });
export type Grant = v.InferOutput<typeof GrantSchema>;

/** Gives the Authorization header for one call, which is a method and a path. */
export type Credential = (to: Peer, call: string) => Promise<string>;

/** API keys are random, so one plain hash is enough to store them by. */
export const hashKey = (key: string): string => bytesToHex(sha256(utf8ToBytes(key)));

/** Reads the metrics and nothing else, so that a scraper need not hold the admin key. */
export const metricsKeyOf = (adminKey: string): string => hashKey(`metrics ${adminKey}`);

export const bearer =
  (key: string): Credential =>
  async () =>
    `Bearer ${key}`;

export const signedAs =
  (from: string, signer: Signer, grant?: string): Credential =>
  async (to, call) =>
    SCHEME + (await signer.sign("call", { from, to: to.url, call, expires: Date.now() + LIFETIME_MS, grant }));

export const issueGrant = (cloud: Signer, slot: Slot, key: string): Promise<string> =>
  cloud.sign("grant", { slot, key });

export function readGrant(token: string): Grant {
  return readStatement("grant", GrantSchema, token).claims;
}

export type Principal =
  | { kind: "anyone" | "admin" }
  | { kind: "client"; name: string }
  | { kind: "member"; member: Member }
  | { kind: "ticket"; grant: Grant }
  | { kind: "pass"; pass: Pass };

function refuse(why: string): never {
  throw new PrivateMdiError("unauthenticated", why);
}

export async function verifyCall(
  header: string | null,
  call: string,
  self: Member,
  roster: Roster,
): Promise<Principal> {
  if (header?.startsWith(PASS_SCHEME)) {
    const pass = await verifyPass(header.slice(PASS_SCHEME.length), roster);
    if (pass.endpoint !== self.cluster) refuse(`the pass is for cluster ${pass.endpoint}`);
    return { kind: "pass", pass };
  }
  if (!header?.startsWith(SCHEME)) refuse("this route needs a signed call");
  const { claims, signedBy } = readStatement("call", CallSchema, header.slice(SCHEME.length));

  let principal: Principal;
  if (claims.grant === undefined) {
    const member = membersOf(roster).find(({ id }) => id === claims.from) ?? refuse("the caller is not in the roster");
    if (!(await signedBy(member.keys)))
      refuse(`the call is not signed with a key that the roster lists for ${member.id}`);
    principal = { kind: "member", member };
  } else {
    const grant = readStatement("grant", GrantSchema, claims.grant);
    if (!(await grant.signedBy(roster.cloud.keys))) refuse("the ticket is not signed with the cloud's key");
    if (!(await signedBy([grant.claims.key]))) refuse("the call is not signed with the ticket's key");
    principal = { kind: "ticket", grant: grant.claims };
  }

  if (claims.to !== self.url) refuse(`the call is meant for another URL: this is ${self.id} at ${self.url}`);
  if (claims.call !== call) refuse("the call is signed for another route");
  const left = claims.expires - Date.now();
  if (!(left > 0 && left < LIFETIME_MS + CLOCK_SKEW_MS)) refuse("the call has expired, or the caller's clock is wrong");
  return principal;
}
