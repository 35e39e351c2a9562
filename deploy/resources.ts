// What each role's Worker is bound to. The local deployment and the wrangler configurations both follow this.
import type { Role } from "../shared/wire/roster.ts";

export const COMPATIBILITY_DATE = "2026-12-01";
export const CRON = "* * * * *";
export const QUEUE_BATCH_SIZE = 8;

export interface Resources {
  object?: { binding: string; className: string };
  bucket?: string;
  kv?: string;
  queue?: string;
}

export const RESOURCES: Record<Role, Resources> = {
  cloud: { object: { binding: "LEDGER", className: "Ledger" }, bucket: "MODELS", queue: "JOBS" },
  garbler: { object: { binding: "GARBLERS", className: "Garbler" }, bucket: "SHARES" },
  evaluator: { object: { binding: "EVALUATORS", className: "Evaluator" }, bucket: "TABLES" },
  compute: { kv: "SEEDS" },
};
