// The public list of who runs which role: the only thing that a deployment's operators share.
import * as v from "valibot";
import { PrivateMdiError } from "../base/errors.ts";
import { isLoopback } from "../base/loopback.ts";
import { NameSchema } from "../base/names.ts";
import { checkVersion, matching, parse } from "../base/schema.ts";

export const ROSTER_VERSION = 1;
export const MAX_CLUSTERS = 32;
export const MAX_COMPUTES = 16;
export const MAX_KEYS = 4;

/** The places that both Durable Objects and R2 can be asked for. */
export const REGIONS = ["wnam", "enam", "weur", "eeur", "apac", "oc"] as const;
export type Region = (typeof REGIONS)[number];

/** An Ed25519 key in base64url. */
export const KeySchema = matching(/^[\w-]{43}$/);
export const KeysSchema = v.pipe(v.array(KeySchema), v.nonEmpty(), v.maxLength(MAX_KEYS));

const MemberSchema = v.object({
  /** The member's origin. HTTPS, except on loopback. */
  url: v.string(),
  /** Its Ed25519 public keys in base64url: more than one while a key is being rotated. */
  keys: KeysSchema,
});

const ClusterSchema = v.object({
  /** The start of its members' ids, as `east` is of `east-garbler`. */
  name: NameSchema,
  /** Where Cloudflare is asked to keep its objects and buckets. Without one, each stays where it was first used. */
  region: v.optional(v.picklist(REGIONS)),
  /** Garbles the circuits, and holds one share of the weights. */
  garbler: MemberSchema,
  /** Stores the garbled circuits, and evaluates them. */
  evaluator: MemberSchema,
  /** The T compute Workers, each with another share of the weights. */
  computes: v.pipe(v.array(MemberSchema), v.nonEmpty(), v.maxLength(MAX_COMPUTES)),
});

export const RosterSchema = v.object({
  /** The version of the roster's format. */
  version: v.literal(ROSTER_VERSION),
  /** The model owner's Worker. */
  cloud: MemberSchema,
  /** In the order in which they take a model's stages. */
  clusters: v.pipe(v.array(ClusterSchema), v.nonEmpty(), v.maxLength(MAX_CLUSTERS)),
});
/** The public list of a deployment's members, with their URLs and keys: the parsed contents of roster.json. */
export type Roster = v.InferOutput<typeof RosterSchema>;

export const ROLES = ["cloud", "garbler", "evaluator", "compute"] as const;
export type Role = (typeof ROLES)[number];

export interface Peer {
  /** `cloud`, or a name like `east-garbler`, `east-evaluator` or `east-compute1`. */
  id: string;
  role: Role;
  url: string;
}

export interface Member extends Peer {
  keys: string[];
  cluster?: string;
  region?: Region;
}

export interface Cluster {
  name: string;
  region?: Region;
  garbler: Member;
  evaluator: Member;
  computes: Member[];
}

/** The cloud cannot move, so the first cluster's region counts for it only when it is first deployed. */
export const cloudOf = ({ cloud, clusters }: Roster): Member => ({
  ...cloud,
  id: "cloud",
  role: "cloud",
  region: clusters[0].region,
});

export function clustersOf(roster: Roster): Cluster[] {
  return roster.clusters.map(({ name, region, garbler, evaluator, computes }) => ({
    name,
    region,
    garbler: { ...garbler, id: `${name}-garbler`, role: "garbler", cluster: name, region },
    evaluator: { ...evaluator, id: `${name}-evaluator`, role: "evaluator", cluster: name, region },
    computes: computes.map((compute, i) => ({
      ...compute,
      id: `${name}-compute${i + 1}`,
      role: "compute",
      cluster: name,
      region,
    })),
  }));
}

export function clusterNamed(roster: Roster, name: string | undefined): Cluster {
  const cluster = clustersOf(roster).find((candidate) => candidate.name === name);
  if (!cluster) throw new PrivateMdiError("roster-mismatch", `the roster has no cluster named ${name}`);
  return cluster;
}

export function membersOf(roster: Roster): Member[] {
  return [cloudOf(roster), ...clustersOf(roster).flatMap((c) => [c.garbler, c.evaluator, ...c.computes])];
}

/** The origin of a role's URL. Only HTTPS will do, except on loopback. */
export function checkedOrigin(url: string, what: string): string {
  const parsed = URL.canParse(url) ? new URL(url) : undefined;
  if (!parsed || parsed.href !== `${parsed.origin}/`) {
    throw new PrivateMdiError("bad-usage", `${what} must be like https://example.com, with no path, not "${url}"`);
  }
  if (parsed.protocol !== "https:" && !(parsed.protocol === "http:" && isLoopback(parsed.host))) {
    throw new PrivateMdiError("bad-usage", `${what} must use HTTPS, except on loopback: ${url}`);
  }
  return parsed.origin;
}

export function parseRoster(value: unknown): Roster {
  checkVersion(value, ROSTER_VERSION, "the roster");
  const roster = parse(RosterSchema, value, "the roster", "bad-usage");
  for (const entry of [roster.cloud, ...roster.clusters.flatMap((c) => [c.garbler, c.evaluator, ...c.computes])]) {
    entry.url = checkedOrigin(entry.url, "each URL in the roster");
  }
  const owners = new Map<string, string>();
  for (const { id, url, keys } of membersOf(roster)) {
    for (const mark of [id, url, ...keys]) {
      const owner = owners.get(mark);
      if (owner) throw new PrivateMdiError("bad-usage", `the roster lists ${mark} for both ${owner} and ${id}`);
      owners.set(mark, id);
    }
  }
  return roster;
}

const VARIABLE_LENGTH = 5000;
const variableName = (index: number): string => (index === 0 ? "ROSTER" : `ROSTER_${index + 1}`);

/** A Worker's variable holds 5 KB, so a long roster goes on in ROSTER_2, ROSTER_3 and so on. */
export function rosterToVariables(roster: Roster): Record<string, string> {
  const pieces = JSON.stringify(roster).match(new RegExp(`.{1,${VARIABLE_LENGTH}}`, "g")) ?? [];
  return Object.fromEntries(pieces.map((piece, index) => [variableName(index), piece]));
}

export function rosterTextIn(variables: object): string {
  let text = "";
  for (let index = 0; variableName(index) in variables; index++) text += Reflect.get(variables, variableName(index));
  return text;
}
