// `status --role`: what an edge operator can learn with nothing but their own member's key.
import type { Deployment } from "../deploy/deployment.ts";
import { messageOf, PrivateMdiError } from "../shared/base/errors.ts";
import { checkLinks } from "../shared/roles/common/links.ts";
import type { Link } from "../shared/roles/common/routes.ts";
import { GARBLER_FRONT } from "../shared/roles/garbler/routes.ts";
import { Caller } from "../shared/wire/caller.ts";
import { signedAs } from "../shared/wire/credentials.ts";
import { membersOf } from "../shared/wire/roster.ts";
import { openSigner } from "../shared/wire/signing.ts";

/** The call from this machine to the member at its public URL, and the calls that a garbler makes. */
export async function memberLinks(deployment: Deployment, name: string): Promise<Link[]> {
  const [member, roster] = [deployment.member(name), await deployment.roster()];
  if (member.role === "cloud") {
    throw new PrivateMdiError("bad-usage", "for the cloud, leave out --role and set PRIVATEMDI_ADMIN_KEY");
  }
  await member.checkListing(roster);
  const [self] = membersOf(roster).filter(({ id }) => id === member.id);
  const credential = signedAs(self.id, await openSigner((await member.secrets()).ROLE_KEY));
  const caller = new Caller({ role: self.role, credential, fetch: (url, init) => fetch(url, init) });
  const own = await checkLinks({ self: { ...self, id: "this machine" }, roster }, caller, [self]);
  if (self.role !== "garbler" || own[0].problem) return own;
  const { links } = await caller
    .call(self, GARBLER_FRONT.links, {})
    .catch((error: unknown) => ({ links: [{ from: self.id, to: "its peers", problem: messageOf(error) }] }));
  return [...own, ...links];
}
