// A member on an older release ignores a setting that it does not know. So each member lists what it can do, and is
// asked before anything is made that needs more.
import { allFinished } from "../../base/concurrency.ts";
import { PrivateMdiError } from "../../base/errors.ts";
import { ENGINE_FEATURES } from "../../engines/routes.ts";
import { ENGINE_NAMES, engineOf, masksOf, type Settings } from "../../model/settings.ts";
import type { Caller } from "../../wire/caller.ts";
import type { Peer } from "../../wire/roster.ts";
import { health, type Link } from "./routes.ts";

/** What a model with these settings needs beyond the first release, each as the option that asks for it. */
export function featuresOf(choice: Pick<Settings, "engine" | "masks">): string[] {
  return [
    ...(engineOf(choice) === engineOf({}) ? [] : [`--engine ${choice.engine}`]),
    ...(masksOf(choice) === masksOf({}) ? [] : [`--masks ${choice.masks}`]),
  ];
}

export const FEATURES: string[] = [
  ...ENGINE_NAMES.flatMap((engine) => featuresOf({ engine })),
  ...featuresOf({ masks: "edge" }),
  ...ENGINE_FEATURES,
];

/** Throws `unknown-version`, naming each member that lacks any of `needed`. */
function refuseOlder(members: { id: string; features?: string[] }[], needed: string[]): void {
  const lacking = (features: string[] = []): string[] => needed.filter((feature) => !features.includes(feature));
  const older = members.filter(({ features }) => lacking(features).length > 0);
  if (older.length === 0) return;
  const names = [...new Set(older.map(({ id }) => id))];
  const missing = [...new Set(older.flatMap(({ features }) => lacking(features)))].join(" and ");
  const [runs, it] = names.length > 1 ? ["run", "them"] : ["runs", "it"];
  throw new PrivateMdiError(
    "unknown-version",
    `${names.join(", ")} ${runs} an older release, without ${missing}; upgrade ${it} first`,
    { role: names[0] },
  );
}

export async function hasFeature(peers: Caller, member: Peer, feature: string): Promise<boolean> {
  const { features = [] } = await peers.call(member, health, {});
  return features.includes(feature);
}

export async function checkFeatures(peers: Caller, members: Peer[], needed: string[]): Promise<void> {
  if (needed.length === 0) return;
  refuseOlder(await allFinished(members.map((member) => peers.call(member, health, {}))), needed);
}

/**
 * The same for a whole deployment, from what the cloud says of itself and its links. An older caller drops what its
 * callee lists, so that callee is judged only once the caller is upgraded. Compute Workers need nothing new.
 */
export function refuseOlderAmong({ features, links }: { features?: string[]; links: Link[] }, needed: string[]): void {
  const members = new Map([["cloud", features]]);
  for (const { from, to, problem, features } of links) {
    if (!problem && members.get(from) && /-(garbler|evaluator)$/.test(to)) members.set(to, features);
  }
  refuseOlder(
    [...members].map(([id, features]) => ({ id, features })),
    needed,
  );
}
