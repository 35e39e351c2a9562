// The masks that two parties expand from one seed. Each is independent per stage, and uniform on all 32 bits.
import { derive, drawWords, expandWords } from "../base/random.ts";
import { discard } from "../base/ring.ts";
import { type MaskBlock, placeColumns, stageBlocks } from "./mask-blocks.ts";
import { type Program, stageSizes } from "./program.ts";

type Stream = [seed: Uint8Array, words: number];

const outputStream = (seed: Uint8Array, block: MaskBlock): Stream => [
  derive(seed, "output", block.stage, block.index),
  block.circuit.outputs.length * block.lanes,
];

const choiceStream = (seed: Uint8Array, block: MaskBlock): Stream => [
  derive(seed, "choice", block.stage, block.index),
  block.circuit.arity * block.lanes,
];

/** A block's part of `f`, `h` or `rho`, as [output word, lane]. */
export const outputMask = (seed: Uint8Array, block: MaskBlock): Uint32Array =>
  expandWords(...outputStream(seed, block));

/** A block's part of `e`, or of the bits `b` of three-party OT, as [operand, lane]. */
export const choiceMask = (seed: Uint8Array, block: MaskBlock): Uint32Array =>
  expandWords(...choiceStream(seed, block));

// The same two by `drawWords`.

export const drawOutputMask = (seed: Uint8Array, block: MaskBlock): Promise<Uint32Array> =>
  drawWords(...outputStream(seed, block));

export const drawChoiceMask = (seed: Uint8Array, block: MaskBlock): Promise<Uint32Array> =>
  drawWords(...choiceStream(seed, block));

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
