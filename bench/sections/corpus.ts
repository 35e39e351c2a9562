// Trained models that are not part of the project. PRIVATEMDI_REFERENCE names the folder that holds `corpus/`.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { readNpy } from "../../inputs/npy.ts";
import { startNetwork } from "../../local/network.ts";
import { spans } from "../../shared/base/counting.ts";
import { duration, size } from "../../shared/base/format.ts";
import { heScheme } from "../../shared/he/schemes.ts";
import type { HeName } from "../../shared/model/settings.ts";
import { type BenchModel, benchModel } from "../models.ts";
import { columns, type Section } from "../section.ts";
import { timed } from "../statistics.ts";
import { trafficOf } from "../trace.ts";
import { openTrial, type Phases, withNetwork } from "../trial.ts";

const ROOT = process.env.PRIVATEMDI_REFERENCE;

function corpusModel(name: string): BenchModel {
  const read = (file: string): Buffer => readFileSync(join(ROOT ?? "", "corpus", name, file));
  const { shape, data } = readNpy(read("calibration.npy"));
  const inputs = spans(data.length, data.length / shape[0]).map(({ from, to }) =>
    Float32Array.from(data.slice(from, to)),
  );
  return benchModel({ bytes: read("model.onnx"), inputs });
}

function corpusSection(
  id: string,
  name: string,
  he: HeName,
): Section<Phases<number> & { tickets: number; bytes: number }> {
  return {
    summary: `the trained ${name} with ${he}, if PRIVATEMDI_REFERENCE is set`,
    skipped: ROOT ? undefined : `PRIVATEMDI_REFERENCE does not name a folder that holds corpus/${name}`,
    measure() {
      const model = corpusModel(name);
      const tickets = Math.min(4, heScheme(he).ticketsPerRequest);
      return withNetwork(startNetwork(), async (network) => {
        const trial = await openTrial(network, model, { he, stock: tickets });
        const stock = (await trial.stock()) / tickets;
        const prepare = await timed(() => trial.prepare(tickets));
        const { results, ms } = await trial.stream(tickets);
        const bytes = tickets * trafficOf(results[0].bytes.prepare, () => true);
        return { tickets, stock, prepare, online: ms / tickets, bytes };
      });
    },
    tables: (all) => [
      {
        id,
        title: `${name} with ${he}, with the simulator's bits`,
        rows: columns(all, {
          Model: () => name,
          Tickets: ({ tickets }) => String(tickets),
          "Stock, each": ({ stock }) => duration(stock),
          "Prepare, all, with key generation": ({ prepare }) => duration(prepare),
          "Prepare, bytes": ({ bytes }) => size(bytes),
          "Online, each": ({ online }) => duration(online),
        }),
      },
    ],
  };
}

export const trained = corpusSection("trained", "resnet32-cifar10", "bfv");
export const paillier = corpusSection("paillier", "mnist-mlp-sigmoid", "paillier");
