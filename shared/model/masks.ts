// The masks that two parties expand from one seed. Each is independent per stage, and uniform on all 32 bits.

import { derive, expandWords } from "../base/random.ts";
import type { Chunk } from "../engines/garbled/chunks.ts";

/** A chunk's part of `f`, `h` or `rho`, as [output word, lane]. */
export function outputMask(seed: Uint8Array, chunk: Chunk): Uint32Array {
  return expandWords(derive(seed, "output", chunk.stage, chunk.index), chunk.circuit.outputs.length * chunk.lanes);
}

/** A chunk's part of `e`, or of the bits `b` of three-party OT, as [operand, lane]. */
export function choiceMask(seed: Uint8Array, chunk: Chunk): Uint32Array {
  return expandWords(derive(seed, "choice", chunk.stage, chunk.index), chunk.circuit.arity * chunk.lanes);
}
