// Checks that one role can call another.

import { bytesToHex, utf8ToBytes } from "@noble/hashes/utils.js";
import { sha256 } from "#primitives";
import { inParallel } from "../../base/concurrency.ts";
import { messageOf } from "../../base/errors.ts";
import { type Caller, WORKER_CONNECTIONS } from "../../wire/caller.ts";
import { FORMAT_VERSION } from "../../wire/codec.ts";
import type { Identity } from "../../wire/handlers.ts";
import { clusterNamed, type Member } from "../../wire/roster.ts";
import type { ReplyOf } from "../../wire/route.ts";
import { FEATURES } from "./features.ts";
import { health, type Link } from "./routes.ts";

/** A hash of one cluster's URLs and region, by which a caller and a member check that their rosters agree on that cluster. */
function clusterDigest({ roster }: Identity, name: string | undefined): string {
  const { region, garbler, evaluator, computes } = clusterNamed(roster, name);
  const urls = [garbler, evaluator, ...computes].map((member) => member.url);
  return bytesToHex(sha256(utf8ToBytes(JSON.stringify(region ? [...urls, region] : urls))).subarray(0, 8));
}

export function describeSelf(identity: Identity): ReplyOf<typeof health> {
  const { id, cluster } = identity.self;
  return { id, format: FORMAT_VERSION, roster: clusterDigest(identity, cluster), features: FEATURES };
}

function problemWith(
  identity: Identity,
  member: Member,
  { id, format, roster }: ReplyOf<typeof health>,
): string | undefined {
  if (id !== member.id) return `${member.url} is ${id}, not ${member.id}`;
  if (format !== FORMAT_VERSION) return `${id} speaks format version ${format}, not ${FORMAT_VERSION}`;
  if (roster !== clusterDigest(identity, member.cluster)) {
    return `${id} and ${identity.self.id} have different rosters for cluster ${member.cluster}`;
  }
}

export async function checkLinks(identity: Identity, peers: Caller, members: Member[]): Promise<Link[]> {
  const check = async (member: Member): Promise<Link> => {
    const start = Date.now();
    const found = await peers.call(member, health, {}).then(
      (answer) => ({
        problem: problemWith(identity, member, answer),
        features: answer.features,
        ms: Date.now() - start,
      }),
      (error: unknown) => ({ problem: messageOf(error) }),
    );
    return { from: identity.self.id, to: member.id, ...found };
  };
  const links: Link[] = [];
  // No more at once than a Worker can send, so that a round trip includes no time in a queue.
  await inParallel([...members.entries()], WORKER_CONNECTIONS, async ([k, member]) => {
    links[k] = await check(member);
  });
  return links;
}
