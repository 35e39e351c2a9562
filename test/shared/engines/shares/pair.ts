// Both parties of the shares engine in one process, with real OT extension and no network.

import { expect } from "vitest";
import { range } from "../../../../shared/base/counting.ts";
import { derive, expandBytes, expandWords } from "../../../../shared/base/random.ts";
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

const seedOf = (name) => derive(new Uint8Array(16), name);

function baseOts(seed) {
  const [ofFalse, ofTrue] = [0, 1].map((bit) => expandBytes(derive(seed, bit), 2048));
  const [both, choices] = [{ ofFalse, ofTrue }, derive(seed, "choices")];
  const chosen = Uint8Array.from(range(0, 2048), (i) => (bitAt(choices, i >> 4) ? both.ofTrue : both.ofFalse)[i]);
  return { both, chosen: { choices, chosen } };
}

export async function extension(name) {
  const { both, chosen } = baseOts(seedOf(name));
  return { chooser: await openChooser(both), sender: await openSender(chosen, puncturesOf(both)) };
}

const [forward, reverse] = [await extension("forward"), await extension("reverse")];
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

/** `see` is shown all that is sent or stored. */
export async function runChunks(chunks, a, b, see = () => {}) {
  const hashSeed = seedOf("hash");
  const garbler = { secret: seedOf("garbler"), hashSeed, chooser: reverse.chooser };
  const evaluator = { secret: seedOf("evaluator"), hashSeed, chooser: forward.chooser, sender: reverse.sender };
  let output;
  for (const chunk of chunks) {
    const own = (words) => rowsOf(blockColumns(chunk, words), chunk.lanes);
    let made;
    const stock = await garblerStock(garbler, chunk, async (matrix) => {
      made = await evaluatorStock(evaluator, chunk, own(b), matrix);
      see(matrix, made.matrix, ...made.tables, ...made.stock);
      return { ...made, sender: forward.sender };
    });
    see(...stock);
    const f = expandWords(seedOf("f"), chunk.outputs * chunk.lanes);
    const answer = await evaluatorRounds(
      { chunk, ...evaluator, stock: made.stock, operands: own(b) },
      rowsOf(f.slice(), chunk.lanes),
    );
    const rows = await garblerRounds({ chunk, ...garbler, stock, operands: own(a) }, async (_, planes) => {
      const reply = answer(planes);
      see(planes, reply.planes, reply.shares);
      return reply;
    });
    output ??= new Uint32Array(chunk.outputs * chunk.stageLanes);
    placeColumns(chunk, addInto(joinWords(rows), f), output);
  }
  return output;
}
