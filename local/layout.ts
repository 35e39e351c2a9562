// The keys and ports of a local deployment. `dev` keeps them, so that its tickets and API keys survive a restart.
import { randomInt } from "node:crypto";
import { mkdir, readFile, writeFile } from "node:fs/promises";
import { createServer } from "node:net";
import { join } from "node:path";
import * as v from "valibot";
import { range } from "../shared/base/counting.ts";
import { PrivateMdiError } from "../shared/base/errors.ts";
import { checkVersion, integer, parse, parseJson } from "../shared/base/schema.ts";
import { MAX_CLUSTERS, MAX_COMPUTES, parseRoster, ROSTER_VERSION, type Roster } from "../shared/wire/roster.ts";
import { freshSecret, openSigner } from "../shared/wire/signing.ts";

export const LOOPBACK = "127.0.0.1";
const LAYOUT_VERSION = 1;

const LayoutSchema = v.object({
  version: v.literal(LAYOUT_VERSION),
  clusters: integer(1, MAX_CLUSTERS),
  colluding: integer(1, MAX_COMPUTES),
  adminKey: v.string(),
  apiKey: v.optional(v.string()),
  /** By id. Members that have left keep their entry, in case they come back. */
  members: v.record(v.string(), v.object({ port: integer(1, 65535), secret: v.string() })),
});
export type Layout = v.InferOutput<typeof LayoutSchema>;

export const localUrl = (port: number): string => `http://${LOOPBACK}:${port}`;

export function isFree(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const server = createServer().once("error", () => resolve(false));
    server.listen(port, LOOPBACK, () => server.close(() => resolve(true)));
  });
}

/** A port below the system's ephemeral range, so that no outgoing connection takes it before workerd does. */
export async function freePort(taken: number[] = []): Promise<number> {
  for (let attempt = 0; attempt < 100; attempt++) {
    const port = randomInt(11_000, 32_000);
    if (!taken.includes(port) && (await isFree(port))) return port;
  }
  throw new PrivateMdiError("unreachable", "no port on loopback is free");
}

/** The roster of a layout, which gains a port and a key for each member that has none. */
export async function rosterOf(layout: Layout, advertise: (id: string, url: string) => string): Promise<Roster> {
  const member = async (id: string): Promise<Roster["cloud"]> => {
    const { members } = layout;
    members[id] ??= { port: await freePort(Object.values(members).map(({ port }) => port)), secret: freshSecret() };
    return { url: advertise(id, localUrl(members[id].port)), keys: [(await openSigner(members[id].secret)).publicKey] };
  };
  const roster: Roster = { version: ROSTER_VERSION, cloud: await member("cloud"), clusters: [] };
  for (const name of range(1, layout.clusters + 1).map((n) => `c${n}`)) {
    const [garbler, evaluator] = [await member(`${name}-garbler`), await member(`${name}-evaluator`)];
    const computes = [];
    for (const n of range(1, layout.colluding + 1)) computes.push(await member(`${name}-compute${n}`));
    roster.clusters.push({ name, garbler, evaluator, computes });
  }
  return parseRoster(roster);
}

/** `stored` with the sizes that are given, or a new layout. */
export function resized(stored: Layout | undefined, clusters?: number, colluding?: number): Layout {
  const layout = stored ?? { version: LAYOUT_VERSION, clusters: 2, colluding: 1, adminKey: freshSecret(), members: {} };
  const sizes = { clusters: clusters ?? layout.clusters, colluding: colluding ?? layout.colluding };
  return parse(LayoutSchema, { ...layout, ...sizes }, "the local deployment", "bad-usage");
}

const fileIn = (state: string): string => join(state, "deployment.json");

export async function readLayout(state: string): Promise<Layout | undefined> {
  const text = await readFile(fileIn(state), "utf8").catch((error: NodeJS.ErrnoException) => {
    if (error.code !== "ENOENT") throw new PrivateMdiError("bad-usage", `cannot read ${fileIn(state)}: ${error.code}`);
  });
  if (text === undefined) return undefined;
  const stored = parseJson(text, fileIn(state));
  checkVersion(stored, LAYOUT_VERSION, fileIn(state));
  return parse(LayoutSchema, stored, fileIn(state), "damaged");
}

export async function writeLayout(state: string, layout: Layout): Promise<void> {
  await mkdir(state, { recursive: true, mode: 0o700 });
  await writeFile(fileIn(state), JSON.stringify(layout, null, 2), { mode: 0o600 });
}
