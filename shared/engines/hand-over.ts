// The mask holder's part in a circuit: it gets `y` in, without showing it to the garbler or the evaluator.
import { subtractInto } from "../base/ring.ts";
import { stageChoiceMask } from "../model/masks.ts";
import type { EngineChoice, OtName } from "../model/settings.ts";
import type { HandOver } from "./engine.ts";
import { carryLabels } from "./garbled/carry-labels.ts";

/** B is `e`, so the garbler adds `y - e` to its own share. This serves any engine. */
const byOffset: HandOver = ({ program, choiceSeed, sendOffset }, stage, y) =>
  sendOffset(stage, subtractInto(y.slice(), stageChoiceMask(choiceSeed, program, stage)));

const WAYS: Record<OtName, HandOver> = { extension: byOffset, "three-party": carryLabels };

export const handOverFor = ({ ot }: EngineChoice): HandOver => WAYS[ot];
