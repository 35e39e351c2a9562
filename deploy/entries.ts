// An entry is all that an operator hands over: its member's id, URL and public keys. Entries add up to a roster.
import { createHash } from "node:crypto";
import * as v from "valibot";
import { range } from "../shared/base/counting.ts";
import { PrivateMdiError } from "../shared/base/errors.ts";
import { NameSchema } from "../shared/base/names.ts";
import { checkVersion, parse } from "../shared/base/schema.ts";
import {
  checkedOrigin,
  MAX_COMPUTES,
  membersOf,
  parseRoster,
  type Region,
  ROSTER_VERSION,
  type Role,
  type Roster,
  RosterSchema,
} from "../shared/wire/roster.ts";

export const ENTRY_VERSION = 1;

const EntrySchema = v.object({ id: v.string(), ...RosterSchema.entries.cloud.entries });
export type Entry = v.InferOutput<typeof EntrySchema>;

/** By the cluster's name. */
export type Regions = Map<string, Region | undefined>;
export const regionsOf = (roster?: Roster): Regions =>
  new Map(roster?.clusters.map(({ name, region }) => [name, region]));

export function parseId(id: string): { role: Role; cluster?: string } {
  if (id === "cloud") return { role: id };
  const [, cluster, role, number] = id.match(/^(.+)-(?:(garbler|evaluator)|compute([1-9]\d*))$/) ?? [];
  if (v.is(NameSchema, cluster) && (role || Number(number) <= MAX_COMPUTES)) {
    return { role: (role ?? "compute") as Role, cluster };
  }
  throw new PrivateMdiError(
    "bad-usage",
    `${JSON.stringify(id)} is no member's id. An id is cloud, or a cluster's name in lower case and a role: ` +
      `east-garbler, east-evaluator, east-compute1 up to east-compute${MAX_COMPUTES}`,
  );
}

export function parseEntry(value: unknown): Entry {
  checkVersion(value, ENTRY_VERSION, "the entry");
  const entry = parse(EntrySchema, value, "the entry", "bad-usage");
  parseId(entry.id);
  return { ...entry, url: checkedOrigin(entry.url, "the entry's URL") };
}

/**
 * Clusters are sorted by name, so that the same entries make the same roster in any order. Of two entries with one id,
 * the later wins.
 */
export function rosterFrom(entries: Entry[], regions: Regions = new Map()): Roster {
  const byId = new Map(entries.map(({ id, url, keys }) => [id, { url, keys }]));
  const places = [...byId.keys()].map(parseId);
  const missing: string[] = [];
  const member = (id: string): unknown => byId.get(id) ?? missing.push(id);
  const cloud = member("cloud");
  const names = [...new Set(places.flatMap(({ cluster }) => cluster ?? []))];
  const clusters = names.sort(new Intl.Collator("en", { numeric: true }).compare).map((name) => {
    const ids = range(1, MAX_COMPUTES + 1).map((n) => `${name}-compute${n}`);
    const computes = ids.slice(0, Math.max(1, ids.findLastIndex((id) => byId.has(id)) + 1));
    const [garbler, evaluator] = [member(`${name}-garbler`), member(`${name}-evaluator`)];
    const region = regions.get(name);
    return { name, ...(region && { region }), garbler, evaluator, computes: computes.map(member) };
  });
  if (clusters.length === 0) missing.push("any cluster");
  if (missing.length > 0) {
    throw new PrivateMdiError("bad-usage", `the roster would have no entry for ${missing.join(", ")}`);
  }
  return parseRoster({ version: ROSTER_VERSION, cloud, clusters });
}

/** A 128-bit hash of a roster, for operators to compare over a channel that they trust. */
export function fingerprint(roster: Roster): string {
  const members = membersOf(roster).map(({ id, url, keys, region }) => [id, url, keys, ...(region ? [region] : [])]);
  const hash = createHash("sha256").update(JSON.stringify(members)).digest("hex");
  return range(0, 8)
    .map((group) => hash.slice(4 * group, 4 * group + 4))
    .join(" ");
}

export function changesBetween(before: Entry[], after: Entry[]): string[] {
  const gone = before.filter(({ id }) => !after.some((entry) => entry.id === id)).map(({ id }) => `${id} leaves`);
  const changes = after.flatMap(({ id, url, keys }) => {
    const old = before.find((entry) => entry.id === id);
    if (!old) return [`${id} joins at ${url}`];
    return [
      ...(old.url === url ? [] : [`${id} moves from ${old.url} to ${url}`]),
      ...keys.filter((key) => !old.keys.includes(key)).map((key) => `${id} gains the key ${key}`),
      ...old.keys.filter((key) => !keys.includes(key)).map((key) => `${id} loses the key ${key}`),
    ];
  });
  return [...changes, ...gone];
}

export function movesBetween(before: Regions, after: Regions): string[] {
  return [...after]
    .filter(([name, region]) => before.get(name) !== region)
    .map(([name, region]) => (region ? `${name} is placed in ${region}` : `${name} loses its region`));
}
