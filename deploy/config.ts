// A member's wrangler.toml, and the code beside it. Together they need nothing but wrangler.
import { createHash } from "node:crypto";
import { rm } from "node:fs/promises";
import { isIP } from "node:net";
import { parse, stringify, type TomlError } from "smol-toml";
import { PrivateMdiError } from "../shared/base/errors.ts";
import { membersOf, type Region, type Roster, rosterToVariables } from "../shared/wire/roster.ts";
import { type BucketSetting, bucketsIn } from "./buckets.ts";
import { workerBundles } from "./bundle.ts";
import { readIfThere, replaceFile } from "./files.ts";
import { CONFIG_FILE, type MemberFolder, SECRETS_FILE } from "./member-folder.ts";
import { workerSettings } from "./worker-settings.ts";

type Config = Record<string, unknown>;

/** Settings that must match the code, so they are always overwritten, whatever the operator has put there. */
const MANAGED_SETTINGS = ["compatibility_date", "compatibility_flags", "secrets", "durable_objects", "migrations"];
/** The longest Worker name. Its bucket's name is 7 characters longer, and may have at most 63. */
const MAX_NAME = 56;

const HEADER = `# Deploy with \`privatemdi deploy\`, or in this folder with \`wrangler deploy --secrets-file ${SECRETS_FILE}\`.
# privatemdi rewrites this file. It keeps your settings, but not your comments, nor changes to main, ROSTER,
# ${MANAGED_SETTINGS.join(", ")}.
`;

/** Whether a Worker could answer at this URL: HTTPS on the default port, under a domain name. */
export function suitsCloudflare(url: string): boolean {
  const { protocol, port, hostname } = new URL(url);
  return protocol === "https:" && !port && hostname.includes(".") && !isIP(hostname);
}

/** The settings that put a Worker at `url`, and nowhere else. */
export function addressSettings(url: string): Config & { name: string } {
  const { hostname } = new URL(url);
  if (hostname.endsWith(".workers.dev")) {
    const labels = hostname.split(".");
    if (labels.length === 4 && labels[0].length <= MAX_NAME) return { name: labels[0], workers_dev: true, routes: [] };
    throw new PrivateMdiError(
      "bad-usage",
      `${url} must be like https://WORKER.SUBDOMAIN.workers.dev, with at most ${MAX_NAME} characters in WORKER`,
    );
  }
  const whole = hostname.replaceAll(".", "-");
  const mark = createHash("sha256").update(hostname).digest("hex").slice(0, 8);
  const name = whole.length <= MAX_NAME ? whole : whole.slice(0, MAX_NAME - mark.length) + mark;
  return { name, workers_dev: false, routes: [{ pattern: hostname, custom_domain: true }] };
}

async function readConfig(path: string): Promise<Config> {
  const text = (await readIfThere(path)) ?? "";
  try {
    return parse(text);
  } catch (error) {
    throw new PrivateMdiError("bad-usage", `${path} is not valid TOML at line ${(error as TomlError).line}`);
  }
}

/** Brings the configuration and the code up to date with this release, the roster and any `changes`. Gives its buckets. */
export async function writeWorker(
  member: MemberFolder,
  roster: Roster | undefined,
  changes: Config = {},
): Promise<{ buckets: string[]; region?: Region }> {
  const { vars = {}, ...chosen } = { ...(await readConfig(member.file(CONFIG_FILE))), ...changes } as Config;
  const name = String(chosen.name ?? addressSettings((await member.entry()).url).name);
  const defaults = workerSettings(member.role, name);
  const modules = Object.entries((await workerBundles())[member.role]);
  const region = roster && membersOf(roster).find(({ id }) => id === member.id)?.region;
  const given = [chosen.r2_buckets ?? defaults.r2_buckets ?? []].flat() as BucketSetting[];
  // The cloud's bucket holds the weights, so it never changes.
  const buckets = member.role === "cloud" ? given : bucketsIn(region, name, given);
  const config = {
    ...defaults,
    ...chosen,
    ...(buckets.length > 0 && { r2_buckets: buckets }),
    ...Object.fromEntries(MANAGED_SETTINGS.map((key) => [key, defaults[key]])),
    main: `worker/${modules[0][0]}`,
    // Wrangler must not bundle again, so that Cloudflare runs the same bytes as `run` and `dev`.
    no_bundle: true,
    vars: {
      ...Object.fromEntries(Object.entries(vars as Config).filter(([key]) => !/^ROSTER(_\d+)?$/.test(key))),
      ...(roster && rosterToVariables(roster)),
    },
  };
  await rm(member.file("worker"), { recursive: true, force: true });
  for (const [file, contents] of modules) await replaceFile(member.file(`worker/${file}`), contents);
  await replaceFile(member.file(CONFIG_FILE), `${HEADER}\n${stringify(config)}`);
  return { buckets: buckets.flatMap(({ bucket_name }) => bucket_name ?? []), region };
}
