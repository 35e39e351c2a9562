// The masks that two parties expand from one seed. Each is independent per stage, and uniform on all 32 bits.
import { derive, expandWords } from "../base/random.ts";
import { discard } from "../base/ring.ts";
import { type MaskBlock, placeColumns, stageBlocks } from "./mask-blocks.ts";
import { type Program, stageSizes } from "./program.ts";

/** A block's part of `f`, `h` or `rho`, as [output word, lane]. */
export function outputMask(seed: Uint8Array, block: MaskBlock): Uint32Array {
  return expandWords(derive(seed, "output", block.stage, block.index), block.circuit.outputs.length * block.lanes);
}

/** A block's part of `e`, or of the bits `b` of three-party OT, as [operand, lane]. */
export function choiceMask(seed: Uint8Array, block: MaskBlock): Uint32Array {
  return expandWords(derive(seed, "choice", block.stage, block.index), block.circuit.arity * block.lanes);
}

function joinBlocks(blocks: MaskBlock[], size: number, partOf: (block: MaskBlock) => Uint32Array): Uint32Array {
  const whole = new Uint32Array(size);
  for (const block of blocks) {
    const part = partOf(block);
    placeColumns(block, part, whole);
    discard(part);
  }
  return whole;
}

/** The whole `f` or `h` of a stage with a circuit. */
export const stageOutputMask = (seed: Uint8Array, program: Program, stage: number): Uint32Array =>
  joinBlocks(stageBlocks(program, stage), stageSizes(program)[stage].outputs, (block) => outputMask(seed, block));

/** The whole `e` of a stage with a circuit. */
export const stageChoiceMask = (seed: Uint8Array, program: Program, stage: number): Uint32Array =>
  joinBlocks(stageBlocks(program, stage), stageSizes(program)[stage].operands, (block) => choiceMask(seed, block));
