// Networks for 224x224 pictures on the shares engine: timed with nothing watching, then held against the limits.
import { startNetwork } from "../../local/network.ts";
import { duration, rounded, size } from "../../shared/base/format.ts";
import { startWatched } from "../harness/watch.ts";
import { benchModel } from "../models.ts";
import { PICTURE_NETWORKS } from "../networks.ts";
import { atMost, columns, type Section, yardsticks } from "../section.ts";
import { trace, trafficOf } from "../trace.ts";
import { openTrial, type Phases, warmUp, withNetwork } from "../trial.ts";
import { type Load, MEMORY_COLUMNS, tracedLoad, withinLimits } from "./limits.ts";

const SETTINGS = { engine: "shares" } as const;
/** In yardsticks. */
const ONLINE_GOAL = 20;

type Figures = Load & { ms: Phases<number>; clientBytes: number };

const picturesSection = (name: keyof typeof PICTURE_NETWORKS): Section<Figures> => ({
  summary: `${name} at 224x224 on the shares engine; it takes minutes, and runs only if it is named`,
  onlyIfNamed: true,
  async measure() {
    const model = benchModel(PICTURE_NETWORKS[name]());
    const { ms, bytes } = await withNetwork(startNetwork({ clusters: 1 }), async (network) => {
      await warmUp(network);
      return (await openTrial(network, model, SETTINGS)).once();
    });
    const load = await withNetwork(startWatched({ memory: true, clusters: 1 }), async (network) =>
      tracedLoad(await trace(network, model, SETTINGS)),
    );
    return { ...load, ms, clientBytes: trafficOf(bytes.prepare, (link) => link.includes("client")) };
  },
  targets: (one) => [
    atMost(`${name}: online`, one.ms.online / one.yardstickMs, ONLINE_GOAL, yardsticks),
    withinLimits(name, one),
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
