// Who may spend the gateway's tickets. Any web page can send a request to loopback, so listening there is not enough.
import type { MiddlewareHandler } from "hono";
import { printable } from "../inputs/refusal.ts";
import { PrivateMdiError } from "../shared/base/errors.ts";
import { isLoopback } from "../shared/base/loopback.ts";
import { hashKey } from "../shared/wire/credentials.ts";

const KEY_VARIABLE = "PRIVATEMDI_GATEWAY_KEY";
const MIN_KEY_LENGTH = 16;

export interface Access {
  /** Pages that may call. */
  origins: string[];
  /** If given, callers show it as a bearer token, and may then use any host name. */
  key?: string;
}

/** Refuses a weak key, and refuses to listen beyond loopback without one: anyone there could spend the tickets. */
export function checkAccess(host: string, { key }: Access): void {
  if (key !== undefined && !(key.length >= MIN_KEY_LENGTH && /^[!-~]+$/.test(key))) {
    throw new PrivateMdiError(
      "bad-usage",
      `${KEY_VARIABLE} must be ${MIN_KEY_LENGTH} characters or more, with no blank`,
    );
  }
  if (key === undefined && !isLoopback(host)) {
    throw new PrivateMdiError("bad-usage", `whoever reaches ${host} could spend your tickets: set ${KEY_VARIABLE}`);
  }
}

export const guard =
  ({ origins, key }: Access): MiddlewareHandler =>
  async ({ req }, next) => {
    // Stops DNS rebinding: a site that points its name at loopback counts as the same origin, and only Host shows it.
    if (key === undefined && !isLoopback(req.header("host") ?? "")) {
      throw new PrivateMdiError("forbidden", "the gateway answers only under the names localhost, 127.0.0.1 and [::1]");
    }
    const origin = req.header("origin");
    const fromPage = origin !== undefined || (req.header("sec-fetch-site") ?? "none") !== "none";
    if (fromPage && !origins.includes(origin ?? "")) {
      const page = printable(origin ?? "another site");
      throw new PrivateMdiError("forbidden", `a page of ${page} may not use this gateway; see --allow-origin`);
    }
    // Health probes send no key. Hashes are compared, so the comparison's timing says nothing of the key.
    const needsKey = key !== undefined && !req.path.startsWith("/v2/health/");
    if (needsKey && hashKey(req.header("authorization") ?? "") !== hashKey(`Bearer ${key}`)) {
      throw new PrivateMdiError("unauthenticated", `send ${KEY_VARIABLE} as "Authorization: Bearer KEY"`);
    }
    await next();
  };
