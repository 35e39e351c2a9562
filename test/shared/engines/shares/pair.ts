// Both parties of the shares engine in one process, with real OT extension and no network.

import { expect } from "vitest";
import { range } from "../../../../shared/base/counting.ts";
import { freshSeed } from "../../../../shared/base/random.ts";
import { addInto, bitAt, joinWords } from "../../../../shared/base/ring.ts";
import { cutIntoChunks, scheduleOf } from "../../../../shared/engines/shares/chunks.ts";
import { rowsOf } from "../../../../shared/engines/shares/circuits/recipes.ts";
import { evaluatorStock, garblerStock } from "../../../../shared/engines/shares/correlations.ts";
import { strideOf } from "../../../../shared/engines/shares/planes.ts";
import { evaluatorRounds, garblerRounds } from "../../../../shared/engines/shares/rounds.ts";
import { outlineOf } from "../../../../shared/engines/shares/script/outline.ts";
import { circuitFor } from "../../../../shared/model/circuits/catalogue.ts";
import { runPlain } from "../../../../shared/model/circuits/plain.ts";
import { blockColumns, placeColumns } from "../../../../shared/model/mask-blocks.ts";
import { openChooser, openSender, puncturesOf } from "../../../../shared/ot/softspoken.ts";
import { sharesFor } from "./cases.ts";

export const randomWords = (count) => {
  const words = new Uint32Array(count);
  for (let at = 0; at < count; at += 2 ** 14) crypto.getRandomValues(words.subarray(at, at + 2 ** 14));
  return words;
};

export function baseOts() {
  const [both, choices] = [{ ofFalse: freshSeed(2048), ofTrue: freshSeed(2048) }, freshSeed()];
  const chosen = Uint8Array.from(range(0, 2048), (i) => (bitAt(choices, i >> 4) ? both.ofTrue : both.ofFalse)[i]);
  return { both, chosen: { choices, chosen } };
}

export async function extension() {
  const { both, chosen } = baseOts();
  return { chooser: await openChooser(both), sender: await openSender(chosen, puncturesOf(both)) };
}

const [forward, reverse] = [await extension(), await extension()];
let stage = 0;

export async function expectPlainResult(spec, lanes, random) {
  const [a, b] = sharesFor(spec, lanes, random);
  const output = await runChunks(cutIntoChunks(spec, lanes, stage++), a, b);
  expect(String(output), JSON.stringify(spec)).toBe(String(runPlain(circuitFor(spec), a, b)));
}

/** The general path alone, on a list of gates of any size. */
export function gatesOnShares(circuit, a, b) {
  const [lanes, gadget] = [a.length / circuit.arity, { name: `gates ${stage}`, build: () => circuit }];
  const step = { gadget, outline: outlineOf(scheduleOf(gadget)), lanes, stride: strideOf(lanes) };
  function* recipe(operands) {
    return yield { gadget, operands };
  }
  const whole = { span: { from: 0, to: lanes }, lanes, stageLanes: lanes, outputs: circuit.outputs.length };
  return runChunks([{ ...whole, stage: stage++, index: 0, recipe, steps: [step] }], a, b);
}

async function runChunks(chunks, a, b) {
  const hashSeed = freshSeed();
  const garbler = { secret: freshSeed(), hashSeed, chooser: reverse.chooser };
  const evaluator = { secret: freshSeed(), hashSeed, chooser: forward.chooser, sender: reverse.sender };
  let output;
  for (const chunk of chunks) {
    const own = (words) => rowsOf(blockColumns(chunk, words), chunk.lanes);
    let made;
    const stock = await garblerStock(garbler, chunk, async (matrix) => {
      made = await evaluatorStock(evaluator, chunk, own(b), matrix);
      return { ...made, sender: forward.sender };
    });
    const f = randomWords(chunk.outputs * chunk.lanes);
    const answer = evaluatorRounds(
      { chunk, ...evaluator, stock: made.stock, operands: own(b) },
      rowsOf(f, chunk.lanes),
    );
    const rows = await garblerRounds({ chunk, ...garbler, stock, operands: own(a) }, async (_, planes) =>
      answer(planes),
    );
    output ??= new Uint32Array(chunk.outputs * chunk.stageLanes);
    placeColumns(chunk, addInto(joinWords(rows), f), output);
  }
  return output;
}
