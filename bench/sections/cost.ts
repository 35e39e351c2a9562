// What an inference would cost on the Workers Paid plan: measured usage at list prices, with no monthly allowance.
import { total } from "../../shared/base/counting.ts";
import { grouped, rounded } from "../../shared/base/format.ts";
import { estimateCost } from "../../shared/plan/cost.ts";
import { CLOUD_FOR_OWNER } from "../../shared/roles/cloud/routes.ts";
import { PHASES } from "../../shared/wire/traffic.ts";
import { modelOf } from "../models.ts";
import type { NetworkName } from "../networks.ts";
import type { Section } from "../section.ts";
import { covered } from "../statistics.ts";
import { traceOf } from "../trace.ts";

/** US dollars for a million. */
const PRICES = {
  "Worker requests": 0.3,
  "Worker CPU, ms": 0.02,
  "Object requests": 0.15,
  "Object time, GB-s": 12.5,
  "SQLite rows written": 1,
  "R2 writes and lists": 4.5,
  "R2 reads": 0.36,
  "R2 storage for a day, MB": 0.5,
  "KV reads": 0.5,
  "Queue operations": 0.4,
};
type Item = keyof typeof PRICES;
type Usage = { usage: Record<Item, number> };

const OBJECT_GB = 0.128;
/** An object is billed one request for twenty frames, and a Worker none. */
const FRAME_REQUESTS = 1 / 20;
/** A write, a read and a delete. */
const OPERATIONS_PER_MESSAGE = 3;

async function measure(name: NetworkName): Promise<Usage> {
  const { seen } = await traceOf(name);
  // The benchmark's own polling is no part of an inference.
  const polling = `${CLOUD_FOR_OWNER.status.method} ${CLOUD_FOR_OWNER.status.path}`;
  const isolates = PHASES.flatMap((phase) => seen[phase]).map((isolate) => ({
    ...isolate,
    invocations: isolate.invocations.filter(({ root }) => root !== polling),
  }));
  const all = isolates.flatMap(({ invocations }) => invocations);
  const calls = (...kinds: string[]): number =>
    total(all.flatMap(({ subrequests }) => kinds.map((kind) => subrequests[kind] ?? 0)));
  const objectMs = total(isolates.map(({ invocations }) => covered(invocations.filter(({ inObject }) => inObject))));
  const usage = {
    "Worker requests": all.filter(({ inObject, framed }) => !inObject && !framed).length,
    "Worker CPU, ms": total(isolates.map(({ role, cpuMs }) => (role === "cloud" || role === "compute" ? cpuMs : 0))),
    "Object requests": total(all.map(({ inObject, framed }) => (inObject ? (framed ? FRAME_REQUESTS : 1) : 0))),
    "Object time, GB-s": (OBJECT_GB * objectMs) / 1000,
    "SQLite rows written": total(all.map(({ rowsWritten }) => rowsWritten)),
    "R2 writes and lists": calls("R2Bucket.put", "R2Bucket.list"),
    "R2 reads": calls("R2Bucket.get", "R2Bucket.head"),
    "R2 storage for a day, MB":
      estimateCost(modelOf(name).program, { he: "bfv", ot: "extension" }, 1).storedBytes / 1e6,
    "KV reads": calls("KvNamespace.get"),
    "Queue operations": OPERATIONS_PER_MESSAGE * total(all.map(({ queueMessages }) => queueMessages)),
  };
  return { usage };
}

export const cost: Section<Usage> = {
  summary: "cost per inference, from measured usage and list prices",
  networks: ["minionn-mnist", "resnet32", "vgg16"],
  measure,
  tables(all) {
    const items = Object.keys(PRICES) as Item[];
    const dollars = ({ usage }: Usage): number => total(items.map((item) => usage[item] * PRICES[item])) / 1e6;
    const rows = [
      ["Per inference", "$ per million", ...all.map(({ network }) => network)],
      ...items.map((item) => [
        item,
        PRICES[item].toFixed(2),
        ...all.map(({ usage }) => grouped(Number(rounded(usage[item])))),
      ]),
      ["Dollars per 1,000 inferences", "", ...all.map((one) => rounded(1000 * dollars(one), 2))],
    ];
    return [{ id: "cost", title: "Cost", rows }];
  },
};
