// The two engines side by side, for one model.
import { total } from "../shared/base/counting.ts";
import { hasCode } from "../shared/base/errors.ts";
import { duration, size, table } from "../shared/base/format.ts";
import type { Program } from "../shared/model/program.ts";
import { ENGINE_NAMES, type EngineName, engineOf, type ProtocolChoice } from "../shared/model/settings.ts";
import { estimateCost } from "../shared/plan/cost.ts";
import { checkFits } from "../shared/plan/limits.ts";
import { note } from "./terminal.ts";

export interface EngineCost {
  stockSeconds: number;
  onlineSeconds: number;
  stockBytes: number;
  onlineBytes: number;
  storedBytes: number;
  /** Whether it can be published. */
  fits: boolean;
}

/** Only what an engine could make far cheaper is worth a word. */
const FAR_CHEAPER = 4;
const WORTH_SAYING = { storedBytes: 20e6, onlineSeconds: 0.25 };

function unlessOverLimit<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    if (!hasCode(error, "over-limit")) throw error;
  }
}

function costOn(
  engine: EngineName,
  program: Program,
  chosen: ProtocolChoice,
  computes: number,
): EngineCost | undefined {
  const choice: ProtocolChoice = engine === engineOf(chosen) ? chosen : { ...chosen, engine, ot: "extension" };
  return unlessOverLimit(() => {
    const { seconds, bytes, storedBytes } = estimateCost(program, choice, computes);
    const [stockBytes, onlineBytes] = [bytes.stock, bytes.online].map((links) => total(Object.values(links)));
    const fits = unlessOverLimit(() => checkFits(program, choice, computes) ?? true) ?? false;
    return { stockSeconds: seconds.stock, onlineSeconds: seconds.online, stockBytes, onlineBytes, storedBytes, fits };
  });
}

export type EngineCosts = Partial<Record<EngineName, EngineCost>>;

export const compareEngines = (program: Program, chosen: ProtocolChoice, computes: number): EngineCosts =>
  Object.fromEntries(ENGINE_NAMES.map((engine) => [engine, costOn(engine, program, chosen, computes)]));

export function engineTable(costs: EngineCosts): string {
  const rows = Object.entries(costs).flatMap(([engine, cost]) => {
    if (!cost) return [];
    const times = [cost.stockSeconds, cost.onlineSeconds].map((seconds) => duration(1000 * seconds));
    return [
      [engine, ...times, ...[cost.stockBytes, cost.onlineBytes, cost.storedBytes].map(size), cost.fits ? "yes" : "no"],
    ];
  });
  return table([["engine", "stock", "online", "stock bytes", "online bytes", "stored", "fits"], ...rows], "lrrrrrl");
}

/** Says so if the engine that was not chosen would be far cheaper, or would fit where this one does not. */
export function suggestEngine(program: Program, chosen: ProtocolChoice): void {
  const { [engineOf(chosen)]: own, ...others } = compareEngines(program, chosen, 1);
  for (const [engine, other] of Object.entries(others as EngineCosts)) {
    if (!other?.fits) continue;
    const saves = (what: keyof typeof WORTH_SAYING): boolean =>
      !own || own[what] > Math.max(WORTH_SAYING[what], FAR_CHEAPER * other[what]);
    if (own?.fits && !saves("storedBytes") && !saves("onlineSeconds")) continue;
    const figures = ({ storedBytes, onlineSeconds }: EngineCost): string =>
      `${size(storedBytes)} a slot and ${duration(1000 * onlineSeconds)} online`;
    const against = own?.fits ? `against ${figures(own)}` : "and is within the limits";
    note(`With --engine ${engine} this model takes about ${figures(other)}, ${against}. The answers are the same.`);
  }
}
