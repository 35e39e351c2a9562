// Whether a Worker on Cloudflare can call the members that it has to.
import { isIP } from "node:net";
import { isLoopback } from "../shared/base/loopback.ts";
import { type Member, membersOf, type Roster } from "../shared/wire/roster.ts";

function calls(from: Member, to: Member): boolean {
  if (from.role === "cloud") return to.role === "garbler" || to.role === "compute";
  if (from.role === "garbler") return to.role === "garbler" || to.cluster === from.cluster;
  return false;
}

/** Why this member could not work on Cloudflare under this roster, if it could not. */
export function beyondReach(id: string, roster: Roster): string | undefined {
  const members = membersOf(roster);
  const self = members.find((member) => member.id === id);
  const unnamed = members.filter((member) => {
    const { host, hostname } = new URL(member.url);
    return self && calls(self, member) && (isIP(hostname.replace(/^\[|\]$/g, "")) || isLoopback(host));
  });
  if (unnamed.length === 0) return undefined;
  const list = unnamed.map((member) => `${member.id} at ${member.url}`).join(", ");
  return `${id} has to call ${list}, and a Worker on Cloudflare can call only a public domain name`;
}
