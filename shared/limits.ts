// Whether a model fits inside Cloudflare's limits, which local workerd does not enforce.
import { total } from "./concurrency.ts";
import { PrivateMdiError } from "./errors.ts";
import { chunksIn } from "./garbling/chunks.ts";
import type { Settings } from "./model.ts";
import { stageWork } from "./plan/work.ts";
import type { Program } from "./program/program.ts";

const CPU_SECONDS = 30;

/** On the Workers Paid plan, with default settings. */
export const CLOUDFLARE = {
  memoryBytes: 128e6,
  cpuMs: 30_000,
  subrequests: 10_000,
  kvOperations: 1000,
  depth: 16,
  requestBytes: 100e6,
  rpcBytes: 32 * 2 ** 20,
  queueMessageBytes: 128e3,
  kvValueBytes: 25 * 2 ** 20,
  rowBytes: 2e6,
  writesPerSecond: 1,
  bundleBytes: 64 * 2 ** 20,
  gzippedBytes: 10e6,
  startupMs: 1000,
};
export type LimitName = keyof typeof CLOUDFLARE;

/** Memory and processor time vary with the machine, so we keep well below those two. */
export const OUR_CEILING = { memoryBytes: 100e6, cpuMs: CLOUDFLARE.cpuMs / 2 };

/** One cluster may be left to run the whole model, so it has to fit on one. */
export function checkFits(program: Program, _settings: Pick<Settings, "he" | "ot">, _computes: number): void {
  chunksIn(program, { from: 0, to: program.stages.length });
  const seconds = total(stageWork(program)) / 1e6;
  if (seconds > CPU_SECONDS) throw new PrivateMdiError("over-limit", `one request would compute for ${seconds} s`);
}
