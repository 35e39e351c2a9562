// Whether a model fits inside Cloudflare's limits, which local workerd does not enforce.
import { total } from "./concurrency.ts";
import { PrivateMdiError } from "./errors.ts";
import { chunksIn } from "./garbling/chunks.ts";
import type { Settings } from "./model.ts";
import { stageWork } from "./plan/work.ts";
import type { Program } from "./program/program.ts";

const CPU_SECONDS = 30;

/** One cluster may be left to run the whole model, so it has to fit on one. */
export function checkFits(program: Program, _settings: Pick<Settings, "he" | "ot">, _computes: number): void {
  chunksIn(program, { from: 0, to: program.stages.length });
  const seconds = total(stageWork(program)) / 1e6;
  if (seconds > CPU_SECONDS) throw new PrivateMdiError("over-limit", `one request would compute for ${seconds} s`);
}
