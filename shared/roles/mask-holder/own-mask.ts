import { derive, expandWords } from "../../base/random.ts";
import { stageOutputMask } from "../../model/masks.ts";
import { type Program, tensorSize } from "../../model/program.ts";

/** The mask that one seed gives a tensor. After a circuit it comes in blocks, as the engine needs it. */
export function ownMask(seed: Uint8Array, program: Program, tensor: number): Uint32Array {
  const stage = tensor - 1;
  if (program.stages[stage]?.circuit) return stageOutputMask(seed, program, stage);
  return expandWords(derive(seed, "r", tensor), tensorSize(program, tensor));
}
