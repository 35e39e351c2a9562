// Who this Worker is. It finds itself in the roster by its key, and refuses everything until it can.

import { Cache } from "../shared/base/cache.ts";
import { hasCode, messageOf, PrivateMdiError } from "../shared/base/errors.ts";
import { parseJson } from "../shared/base/schema.ts";
import { Caller, type CallerOptions, DEFAULT_TIMEOUT_SECONDS, workerConnections } from "../shared/wire/caller.ts";
import { signedAs } from "../shared/wire/credentials.ts";
import type { Identity } from "../shared/wire/handlers.ts";
import type { Lines } from "../shared/wire/line.ts";
import { membersOf, parseRoster, type Role, rosterTextIn } from "../shared/wire/roster.ts";
import { openSigner, type Signer } from "../shared/wire/signing.ts";
import { readWhole } from "./body.ts";

export interface RoleEnv {
  /** A secret. */
  ROLE_KEY?: string;
  ROSTER?: string;
  /** How long to wait for a route that makes no calls of its own. Other routes get a multiple. */
  TIMEOUT_SECONDS?: string;
  /** Only where self-hosted: answers with the bytes that are free on the disk. */
  DISK?: Fetcher;
}

export interface Site extends Identity {
  signer: Signer;
  timeoutSeconds: number;
  /** Only in a Durable Object, which can keep a socket from one request to the next. */
  lines?: Lines;
}

const sites = new Cache<Site>(2);

export function siteOf(env: RoleEnv, role: Role): Promise<Site> {
  const [key, rosterText] = [env.ROLE_KEY?.trim(), rosterTextIn(env)];
  return sites.get(`${key} ${env.TIMEOUT_SECONDS} ${rosterText}`, async () => {
    try {
      if (!key) throw new Error("the secret ROLE_KEY is not set");
      if (!rosterText) throw new Error("the variable ROSTER is not set");
      const timeoutSeconds = Number(env.TIMEOUT_SECONDS ?? DEFAULT_TIMEOUT_SECONDS);
      if (!(timeoutSeconds > 0 && timeoutSeconds <= 600))
        throw new Error("TIMEOUT_SECONDS must be above 0 and at most 600");
      const roster = parseRoster(parseJson(rosterText, "ROSTER"));
      const signer = await openSigner(key);
      const self = membersOf(roster).find((member) => member.role === role && member.keys.includes(signer.publicKey));
      if (!self) throw new Error(`the roster lists no ${role} with this Worker's public key, ${signer.publicKey}`);
      return { self, roster, signer, timeoutSeconds };
    } catch (error) {
      throw hasCode(error, "unknown-version") ? error : new PrivateMdiError("unconfigured", messageOf(error));
    }
  });
}

const overNetwork: CallerOptions["fetch"] = (url, init) => fetch(url, init);

/** Callers that work in one invocation must share their `connections`. */
export function callerFor(
  { self, signer, timeoutSeconds, lines }: Site,
  send: CallerOptions["fetch"] = overNetwork,
  connections = workerConnections(),
): Caller {
  return new Caller({
    role: self.role,
    id: self.id,
    credential: signedAs(self.id, signer),
    fetch: send,
    read: readWhole,
    timeoutSeconds,
    connections,
    lines,
  });
}
