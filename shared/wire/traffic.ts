import * as v from "valibot";

/** Body bytes per `sender>receiver`, by role. */
export const TrafficSchema = v.record(v.pipe(v.string(), v.regex(/^[a-z]+>[a-z]+$/)), v.number());
export type Traffic = v.InferOutput<typeof TrafficSchema>;

/** The phases of one inference, in order. */
export const PHASES = ["stock", "prepare", "online"] as const;

/** Every link that carries anything in any phase, sorted. */
export const linksIn = (bytes: Record<(typeof PHASES)[number], Traffic>): string[] =>
  [...new Set(PHASES.flatMap((phase) => Object.keys(bytes[phase])))].sort();

/** In a reply: the traffic of the calls that the callee made to answer. Its sizes follow from the program alone. */
export const TRAFFIC_HEADER = "privatemdi-traffic";

export function addTraffic(sum: Traffic, more: Traffic): Traffic {
  for (const [link, bytes] of Object.entries(more)) if (bytes > 0) sum[link] = (sum[link] ?? 0) + bytes;
  return sum;
}

/** One of `count` equal parts. */
export const shareOf = (traffic: Traffic, count: number): Traffic =>
  Object.fromEntries(Object.entries(traffic).map(([link, bytes]) => [link, Math.round(bytes / count)]));

export function formatTraffic(traffic: Traffic): string {
  return Object.entries(traffic)
    .map(([link, bytes]) => `${link}=${bytes}`)
    .join(",");
}

export function parseTraffic(header: string | null): Traffic {
  const entries = [...(header ?? "").matchAll(/([a-z]+>[a-z]+)=(\d{1,15})\b/g)];
  return Object.fromEntries(entries.map(([, link, bytes]) => [link, Number(bytes)]));
}
