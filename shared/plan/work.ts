import { circuitFigures } from "../engines/figures.ts";
import { multiplyAdds, weightCount } from "../model/conv.ts";
import type { Program } from "../model/program.ts";
import type { EngineChoice } from "../model/settings.ts";

/** Online microseconds per unit, on the machine of docs/benchmarks.md. Only their ratios matter to a plan. */
const COST = { stage: 200, call: 3000, multiplyAdd: 0.0001, weight: 0.005 };

/** Each stage's predicted online time in microseconds. */
export function stageWork(program: Program, choice: EngineChoice): number[] {
  return program.stages.map(({ linear }, stage) => {
    const multiplying = linear
      ? COST.call + COST.multiplyAdd * multiplyAdds(linear.conv) + COST.weight * weightCount(linear.conv)
      : 0;
    return Math.ceil(COST.stage + multiplying + circuitFigures(program, stage, choice).onlineMicroseconds);
  });
}

export function stageParameters(program: Program): number[] {
  return program.stages.map(({ linear }) => (linear ? weightCount(linear.conv) : 0));
}
