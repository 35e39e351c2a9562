// For how many rows at once a model may have slots. What rows share is a slot's fixed cost, so a slot is widened only
// as far as it stays small.
import { total } from "../base/counting.ts";
import { hasCode, PrivateMdiError } from "../base/errors.ts";
import { largestTensor } from "../model/bands.ts";
import { multiplyAdds, weightCount } from "../model/conv.ts";
import { descriptorOf } from "../model/descriptor.ts";
import { stageAnds } from "../model/program.ts";
import type { PublishedModel } from "../model/published.ts";
import { canWiden, widen } from "../model/widen.ts";
import { checkFits } from "./limits.ts";

/** Few, since each has its own shares of the weights. Any table is a sum of these and up to three single rows. */
const WIDTHS = [1024, 256, 64, 16, 4];
const MOST_WEIGHTS = 2 ** 21;
const MOST_IN_A_SLOT = { ands: 2 ** 21, tensor: 2 ** 18, multiplyAdds: 2 ** 26 };

/** Widest first. It is empty for a model that has one row in each slot. */
export function batchWidths({ program, settings }: Pick<PublishedModel, "program" | "settings">): number[] {
  const convs = program.stages.flatMap(({ linear }) => linear?.conv ?? []);
  // Under Paillier and three-party OT a slot's cost is all in its elements, and rows would share nothing.
  const isWorthIt = settings.he === "bfv" && settings.ot === "extension";
  if (!isWorthIt || !canWiden(program) || total(convs.map(weightCount)) > MOST_WEIGHTS) return [];
  const most = Math.min(
    settings.maxRows ?? Infinity,
    MOST_IN_A_SLOT.ands / total(program.stages.map((_, stage) => stageAnds(program, stage))),
    MOST_IN_A_SLOT.tensor / Math.max(...program.stages.map((_, stage) => largestTensor(program, stage))),
    MOST_IN_A_SLOT.multiplyAdds / total(convs.map(multiplyAdds)),
  );
  return WIDTHS.filter((rows) => rows <= most);
}

function fits(...limited: Parameters<typeof checkFits>): boolean {
  try {
    checkFits(...limited);
    return true;
  } catch (error) {
    if (hasCode(error, "over-limit")) return false;
    throw error;
  }
}

/** A version of its own, with `model`'s weights. Its slots are made only for clients that wait for them. */
export function batchVersion(model: PublishedModel, rows: number, id: string, computes: number): PublishedModel {
  const { maxStock: _, ...settings } = model.settings;
  const program = batchWidths(model).includes(rows) && widen(model.program, rows);
  // The limit that it passes would tell a client of the layers.
  if (!program || !fits(program, settings, computes)) {
    throw new PrivateMdiError("over-limit", `${model.name} has no slots for ${rows} rows`);
  }
  return {
    ...model,
    id,
    program,
    settings: { ...settings, stock: 0 },
    batch: { rows, of: model.id, ends: descriptorOf(model).program },
  };
}
