// Failures that come from the platform and not from a role. Their text could hold anything, so only codes are passed on.

const PAGE_CODES: Record<string, string> = {
  1003: "a Worker cannot call an IP address",
  1010: "the zone's Browser Integrity Check refused the call",
  1015: "a rate limit",
  1016: "the name does not resolve",
  1019: "too many Workers in a chain",
  1020: "a firewall rule refused the call",
  1027: "the Free plan's daily requests are used up",
  1042: "a Worker in the same zone, without global_fetch_strictly_public",
  1101: "the Worker threw an exception",
  1102: "the Worker ran out of CPU time or memory",
};

/** Cloudflare's code and ray id in a reply that it made itself, in brackets. Empty for any other reply. */
export function cloudflareDetails(headers: Headers, reply: Uint8Array): string {
  const text = new TextDecoder().decode(reply.subarray(0, 32 * 1024));
  const [, code] = text.match(/(?:error code: |cf-error-code">|errorCode: |"error_code": ?|>Error )(1\d{3})\b/) ?? [];
  const [ray] = headers.get("cf-ray")?.match(/^[0-9a-f]{16}(-[A-Z]{3})?$/) ?? [];
  const meaning = code in PAGE_CODES ? `: ${PAGE_CODES[code]}` : "";
  const parts = [code && `Cloudflare error ${code}${meaning}`, ray && `ray ${ray}`].filter(Boolean);
  return parts.length > 0 ? ` (${parts.join("; ")})` : "";
}

/** The runtime's own words and codes: R2's number, KV's status, SQLite's name, and an internal error's reference. */
const RUNTIME_CODES = [
  /(?<=^\w+: .*\()\d{5}(?=\)$)/,
  /^KV \w+ failed: \d{3}/,
  /\bSQLITE_[A-Z_]+\b/,
  /\breference = \w{8,40}$/,
  /Too many (subrequests|API requests)/,
  /Subrequest depth limit exceeded/,
  /Network connection lost/,
  /exceeded (its )?(memory|CPU time) limit/,
];

/** What of an error that the runtime threw is safe to show. */
export function runtimeCode(error: unknown): string | undefined {
  const text = error instanceof Error ? error.message.slice(0, 500) : "";
  return RUNTIME_CODES.map((pattern) => text.match(pattern)?.[0]).find(Boolean);
}

/** `message`, and the runtime's code for its cause if there is one. */
export function withRuntimeCode(message: string, cause: unknown): string {
  const code = runtimeCode(cause);
  return code ? `${message} (${code})` : message;
}
