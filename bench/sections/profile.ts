// Where the online time goes.
import { total } from "../../shared/base/counting.ts";
import { duration } from "../../shared/base/format.ts";
import type { NetworkName } from "../networks.ts";
import type { Section } from "../section.ts";
import { covered } from "../statistics.ts";
import { callsIn, traceOf } from "../trace.ts";

/** Milliseconds, by the title of a row. */
type Profile = { parts: Record<string, number> };

async function measure(name: NetworkName): Promise<Profile> {
  const { seen, ms } = await traceOf(name);
  const [request, ...calls] = callsIn(seen.online).filter(({ route }) => route.phase === "online");
  const parts: Profile["parts"] = {
    "Online, in all": ms.online,
    "Client, and its link": ms.online - (request.end - request.start),
  };
  for (const [route, own] of Map.groupBy(calls, ({ role, name }) => `${role}'s \`${name}\``)) {
    parts[`Inside the ${route}`] = covered(own);
  }
  parts["Garbler alone, and its links"] = request.end - request.start - covered(calls);
  for (const [role, own] of Map.groupBy(seen.online, ({ role }) => role)) {
    if (role !== "cloud") parts[`CPU of the ${role}'s process`] = total(own.map(({ cpuMs }) => cpuMs));
  }
  return { parts };
}

export const profile: Section<Profile> = {
  summary: "where the online time goes, by route and by process",
  networks: ["minionn-mnist", "minionn-cifar", "resnet32", "alexnet", "vgg16"],
  measure,
  tables(all) {
    const titles = [...new Set(all.flatMap(({ parts }) => Object.keys(parts)))];
    const rows = titles.map((title) => [title, ...all.map(({ parts }) => duration(parts[title] ?? 0))]);
    return [
      {
        id: "profile",
        title: "Where the online time goes",
        rows: [["", ...all.map(({ network }) => network)], ...rows],
      },
    ];
  },
};
