// What the engines report to the cost estimate, the limits and the planner. It loads none of their kernels.

import type { EngineName } from "../model/settings.ts";
import { engineOf } from "../model/settings.ts";
import type { EngineFigures } from "./engine.ts";
import { garbledFigures } from "./garbled/figures.ts";
import { sharesFigures } from "./shares/figures.ts";

const FIGURES: Record<EngineName, EngineFigures> = { garbled: garbledFigures, shares: sharesFigures };

export const circuitFigures: EngineFigures = (program, stage, choice) =>
  FIGURES[engineOf(choice)](program, stage, choice);
