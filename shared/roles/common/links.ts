// Checks that one role can call another.
import { bytesToHex, utf8ToBytes } from "@noble/hashes/utils.js";
import { sha256 } from "#primitives";
import { messageOf } from "../../base/errors.ts";
import type { Caller } from "../../wire/caller.ts";
import { FORMAT_VERSION } from "../../wire/codec.ts";
import type { Identity } from "../../wire/handlers.ts";
import { clusterNamed, type Member } from "../../wire/roster.ts";
import type { ReplyOf } from "../../wire/route.ts";
import { health, type Link } from "./routes.ts";

/** A hash of one cluster's URLs, by which a caller and a member check that their rosters agree on that cluster. */
function clusterDigest({ roster }: Identity, name: string | undefined): string {
  const { garbler, evaluator, computes } = clusterNamed(roster, name);
  const urls = [garbler, evaluator, ...computes].map((member) => member.url);
  return bytesToHex(sha256(utf8ToBytes(JSON.stringify(urls))).subarray(0, 8));
}

export function describeSelf(identity: Identity): ReplyOf<typeof health> {
  return { id: identity.self.id, format: FORMAT_VERSION, roster: clusterDigest(identity, identity.self.cluster) };
}

async function problemWith(identity: Identity, peers: Caller, member: Member): Promise<string | undefined> {
  const { id, format, roster } = await peers.call(member, health, {});
  if (id !== member.id) return `${member.url} is ${id}, not ${member.id}`;
  if (format !== FORMAT_VERSION) return `${id} speaks format version ${format}, not ${FORMAT_VERSION}`;
  if (roster !== clusterDigest(identity, member.cluster)) {
    return `${id} and ${identity.self.id} have different rosters for cluster ${member.cluster}`;
  }
}

export function checkLinks(identity: Identity, peers: Caller, members: Member[]): Promise<Link[]> {
  const check = async (member: Member): Promise<Link> => ({
    from: identity.self.id,
    to: member.id,
    problem: await problemWith(identity, peers, member).catch(messageOf),
  });
  return Promise.all(members.map(check));
}
