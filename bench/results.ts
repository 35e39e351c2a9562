// The latest measurement of each section, kept in one file so that sections can be run alone.
import { createHash } from "node:crypto";
import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus, loadavg, totalmem, type } from "node:os";
import { checkVersion, parseJson } from "../shared/base/schema.ts";
import { HAS_CPU_CLOCK } from "./harness/cpu.ts";
import type { Measured } from "./section.ts";
import { medianTime } from "./statistics.ts";

const RESULTS_VERSION = 1;

export interface Machine {
  processor: string;
  cores: number;
  memoryBytes: number;
  system: string;
  hasCpuClock: boolean;
  /** Over the minute before the run. */
  load: number;
  date: string;
  yardstickMs: number;
}

export interface Results {
  version: number;
  /** Of the latest run. */
  machine: Machine;
  sections: Record<string, Measured<object>[]>;
}

/** The time that node:crypto takes for SHA-256 over 1 GiB. */
function yardstick(): Promise<number> {
  const mebibyte = new Uint8Array(2 ** 20).fill(1);
  return medianTime(3, () => {
    const hash = createHash("sha256");
    for (let i = 0; i < 1024; i++) hash.update(mebibyte);
    hash.digest();
  });
}

export async function emptyResults(): Promise<Results> {
  const machine = {
    processor: cpus()[0]?.model.trim() ?? "unknown",
    cores: availableParallelism(),
    memoryBytes: totalmem(),
    system: `${type()}, Node ${process.versions.node}`,
    hasCpuClock: HAS_CPU_CLOCK,
    load: loadavg()[0],
    date: new Date().toISOString().slice(0, 10),
    yardstickMs: await yardstick(),
  };
  return { version: RESULTS_VERSION, machine, sections: {} };
}

export function readResults(file: string): Results | undefined {
  if (!existsSync(file)) return undefined;
  const stored = parseJson(readFileSync(file, "utf8"), file);
  checkVersion(stored, RESULTS_VERSION, file);
  return stored as Results;
}

/** What `fresh` has takes the place of what the file has for the same section and network. */
export function saveResults(file: string, fresh: Results): void {
  const sections = readResults(file)?.sections ?? {};
  for (const [name, all] of Object.entries(fresh.sections)) {
    const kept = (sections[name] ?? []).filter((old) => all.every((one) => one.network !== old.network));
    sections[name] = [...kept, ...all];
  }
  writeFileSync(`${file}.new`, JSON.stringify({ ...fresh, sections }));
  renameSync(`${file}.new`, file);
}
