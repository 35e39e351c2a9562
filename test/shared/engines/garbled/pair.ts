import { derive, expandBytes, expandWords } from "../../../../shared/base/random.ts";
import { subtractInto, xorInto } from "../../../../shared/base/ring.ts";
import { cutIntoChunks, wireBits } from "../../../../shared/engines/garbled/chunks.ts";
import { evaluate } from "../../../../shared/engines/garbled/evaluate.ts";
import { foldsOf } from "../../../../shared/engines/garbled/folding.ts";
import { garble } from "../../../../shared/engines/garbled/garble.ts";
import { offsetLabels } from "../../../../shared/engines/garbled/own-labels.ts";
import { spreadOffset } from "../../../../shared/kernels/labels.ts";
import { tableBytes } from "../../../../shared/model/circuits/builder.ts";
import { blockColumns, placeColumns } from "../../../../shared/model/mask-blocks.ts";

export const seed = (...path) => derive(new Uint8Array(16), ...path);

/** As on a slot, but that even a few lanes are folded, and that the key changes early. */
export function smallFolded(chunk) {
  const folds = foldsOf(chunk.circuit);
  return { ...chunk, folds, stepsPerKey: 6, tableBytes: chunk.lanes * (tableBytes(chunk.circuit) - 16 * folds.size) };
}

/** Garbles and evaluates every chunk. `inspect` sees each one's material. */
export async function runGarbled(circuit, a, b, { format = "folded", adjust = (chunk) => chunk, hash, inspect } = {}) {
  const lanes = a.length / circuit.arity;
  const output = new Uint32Array(lanes * circuit.outputs.length);
  const delta = seed("delta", lanes);
  delta[0] |= 1;
  for (const chunk of cutIntoChunks(circuit, lanes, 3, format).map(adjust)) {
    const zero = (side) => expandBytes(seed(side, chunk.index), 16 * chunk.wires);
    const garbler = { chunk, a: zero("a"), b: zero("b"), hashSeed: seed("hash") };
    const rho = expandWords(seed("rho", chunk.index), chunk.lanes * circuit.outputs.length);
    const table = await garble(garbler, delta, rho);
    const evaluator = {
      ...garbler,
      a: offsetLabels(chunk, garbler.a.slice(), delta, blockColumns(chunk, a)),
      b: xorInto(zero("b"), spreadOffset(delta, wireBits(chunk, blockColumns(chunk, b)), chunk.wires)),
      hash,
    };
    const shares = await evaluate(evaluator, table);
    inspect?.({ garbler, evaluator, delta, rho, table, shares });
    placeColumns(chunk, subtractInto(shares, rho), output);
  }
  return output;
}
