// Networks for 224x224 pictures on the shares engine. One inference takes minutes in all, so the same one is timed
// and held against the limits: its times include the harness.
import { duration, rounded, size } from "../../shared/base/format.ts";
import { inBands } from "../../shared/model/bands.ts";
import { expectedMemory } from "../../shared/plan/limits.ts";
import type { Role } from "../../shared/wire/roster.ts";
import { startWatched } from "../harness/watch.ts";
import { benchModel } from "../models.ts";
import { PICTURE_NETWORKS } from "../networks.ts";
import { atMost, columns, type Section, yardsticks } from "../section.ts";
import { trace, trafficOf } from "../trace.ts";
import { type Phases, warmUp, withNetwork } from "../trial.ts";
import { type Load, MEMORY_COLUMNS, tracedLoad, withinLimits } from "./limits.ts";

const SETTINGS = { engine: "shares", he: "bfv", ot: "extension" } as const;
/** In yardsticks. */
const ONLINE_GOAL = 20;

type Figures = Load & { ms: Phases<number>; clientBytes: number; expectedMemory: ReturnType<typeof expectedMemory> };

const picturesSection = (name: keyof typeof PICTURE_NETWORKS): Section<Figures> => ({
  summary: `${name} at 224x224 on the shares engine; it takes minutes, and runs only if it is named`,
  onlyIfNamed: true,
  async measure() {
    const model = benchModel(PICTURE_NETWORKS[name]());
    const traced = await withNetwork(startWatched({ memory: true, clusters: 1 }), async (network) => {
      await warmUp(network, SETTINGS.engine);
      return trace(network, model, SETTINGS);
    });
    return {
      ...tracedLoad(traced),
      clientBytes: trafficOf(traced.bytes.prepare, (link) => link.includes("client")),
      expectedMemory: expectedMemory(inBands(model).program, SETTINGS, 1),
    };
  },
  targets: (one) => [
    atMost(`${name}: online`, one.ms.online / one.yardstickMs, ONLINE_GOAL, yardsticks),
    withinLimits(name, one),
    ...Object.entries(one.expectedMemory ?? {}).map(([role, bytes]) =>
      atMost(`${name}: memory of the ${role}, against its estimate`, one.memory[role as Role], bytes, size),
    ),
  ],
  tables: (all) => [
    {
      id: name,
      title: `${name} at 224x224`,
      rows: columns(all, {
        Network: () => name,
        Stock: ({ ms }) => duration(ms.stock),
        Prepare: ({ ms }) => duration(ms.prepare),
        Online: ({ ms }) => duration(ms.online),
        "Online, yardsticks": ({ ms, yardstickMs }) => rounded(ms.online / yardstickMs),
        "Client's bytes": ({ clientBytes }) => size(clientBytes),
        ...MEMORY_COLUMNS,
      }),
    },
  ],
});

export const pictures = { "mobilenet-v2": picturesSection("mobilenet-v2"), resnet50: picturesSection("resnet50") };
