import { total } from "../base/counting.ts";
import { hashesPerLane, stageChunks } from "../engines/garbled/chunks.ts";
import { multiplyAdds, weightCount } from "../model/conv.ts";
import type { Program } from "../model/program.ts";

/** Online microseconds per unit, on the machine of docs/benchmarks.md. Only their ratios matter to a plan. */
const COST = { stage: 200, call: 3000, multiplyAdd: 0.0001, weight: 0.005, hash: 0.045, wire: 0.08 };

/** Each stage's predicted online time in microseconds. */
export function stageWork(program: Program): number[] {
  return program.stages.map(({ linear }, stage) => {
    const multiplying = linear
      ? COST.call + COST.multiplyAdd * multiplyAdds(linear.conv) + COST.weight * weightCount(linear.conv)
      : 0;
    const chunks = stageChunks(program, stage);
    const evaluating = chunks.map(
      ({ lanes, circuit, wires }) => COST.hash * lanes * hashesPerLane(circuit) + COST.wire * wires,
    );
    return Math.ceil(COST.stage + multiplying + (chunks.length > 0 ? COST.call : 0) + total(evaluating));
  });
}

export function stageParameters(program: Program): number[] {
  return program.stages.map(({ linear }) => (linear ? weightCount(linear.conv) : 0));
}
