// Takes a model through its phases one at a time, so that each one's time is its own.
import type { Transport } from "../client/calls.ts";
import { connect } from "../client/connect.ts";
import type { Result } from "../client/online.ts";
import type { LocalDeployment } from "../local/network.ts";
import { range } from "../shared/base/counting.ts";
import type { EngineName, Settings } from "../shared/model/settings.ts";
import { type BenchModel, benchModel } from "./models.ts";
import { stack } from "./shapes.ts";
import { repeated, timed } from "./statistics.ts";

export type Phases<T> = Record<"stock" | "prepare" | "online", T>;

export interface Trial {
  /** Fills the stock, and gives the milliseconds that it took. */
  stock(): Promise<number>;
  prepare(count?: number): Promise<void>;
  /** These throw unless every answer has the simulator's bits. */
  infer(): Promise<Result>;
  stream(count: number, inFlight?: number): Promise<{ results: Result[]; ms: number }>;
  /** One slot, one ticket and one answer. */
  once(): Promise<Omit<Result, "ms"> & { ms: Phases<number> }>;
}

export async function openTrial(
  network: LocalDeployment,
  model: BenchModel,
  settings: Partial<Settings> = {},
  transport: Transport = {},
): Promise<Trial> {
  const name = "bench";
  await network.owner.publish(name, model, { stock: 1, ...settings });
  const client = await connect({ url: network.url, apiKey: network.apiKey, model: name, ...transport });
  let turn = 0;
  const nextCase = (): BenchModel["cases"][number] => model.cases[turn++ % model.cases.length];
  const checked = (result: Result, expected: number[]): Result => {
    if (String(result.output) !== String(expected)) throw new Error("a private answer is not the simulator's");
    return result;
  };
  const trial: Trial = {
    stock: () => timed(() => network.stock()),
    prepare: (count) => client.prepare({ count }),
    async infer() {
      const { input, expected } = nextCase();
      return checked(await client.infer(input), expected);
    },
    async stream(count, inFlight) {
      const cases = range(0, count).map(nextCase);
      const inputs = cases.map(({ input }) => input);
      const results: Result[] = [];
      const ms = await timed(async () => {
        for await (const result of client.inferAll(inputs, { ahead: 0, inFlight })) {
          results.push(checked(result, cases[results.length].expected));
        }
      });
      return { results, ms };
    },
    async once() {
      const stock = await trial.stock();
      await trial.prepare();
      const result = await trial.infer();
      return { ...result, ms: { stock, ...result.ms } };
    },
  };
  return trial;
}

let warmUpModel: BenchModel | undefined;

/** Prepares a small model's tickets, one for each cluster that shares it, and gives the step that spends them. */
export async function prepareWarmUp(network: LocalDeployment, engine?: EngineName): Promise<() => Promise<unknown>> {
  warmUpModel ??= benchModel(stack(8, 16, 16));
  const count = network.roster.clusters.length;
  const trial = await openTrial(network, warmUpModel, { engine, split: "fixed", stock: count });
  await trial.stock();
  await trial.prepare(count);
  return () => repeated(count, trial.infer);
}

/** Has every role compile its hot code and pair its objects, as on a deployment that has been running. */
export async function warmUp(network: LocalDeployment, engine?: EngineName): Promise<void> {
  await (await prepareWarmUp(network, engine))();
}

/** Stops a deployment, and so deletes its state, once `work` has ended. */
export async function withNetwork<N extends { stop(): Promise<void> }, T>(
  starting: Promise<N>,
  work: (network: N) => Promise<T>,
): Promise<T> {
  const network = await starting;
  try {
    return await work(network);
  } finally {
    await network.stop();
  }
}
