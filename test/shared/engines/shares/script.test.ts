// What a party receives, with ideal OTs. Its own choices and both operands are held fixed over many trials, and all
// else is drawn afresh for each. Then no XOR of its messages may follow from the pads that it chose. Of a word this
// takes the lowest bit, for which a sum is an XOR.
import { expect, test } from "vitest";
import { derive, expandBytes } from "../../../../shared/base/random.ts";
import { cutIntoChunks } from "../../../../shared/engines/shares/chunks.ts";
import { scriptCircuit } from "../../../../shared/engines/shares/script/gate-list.ts";
import { ZERO } from "../../../../shared/engines/shares/script/party.ts";
import { otherOf, Script, SIDES } from "../../../../shared/engines/shares/script/script.ts";
import { areIndependent, asBits } from "../../../system/views/statistics.ts";

function readsNothing(script, receiver, seed) {
  const bytes = 16 + Math.ceil((script.messages.length + script.pads.length) / 8);
  const ones = (1n << BigInt(8 * bytes)) - 1n;
  const drawn = (...path) => asBits(expandBytes(derive(new Uint8Array(16), seed, ...path), bytes));
  const fixed = (...path) => (drawn(...path) & 1n) * ones;
  const known = [new Map(), new Map()];

  function trialsOf(side, literal) {
    const index = literal >> 1;
    if (!known[side].has(index)) known[side].set(index, work(side, index));
    return known[side].get(index) ^ (literal & 1 ? ones : 0n);
  }
  function work(side, index) {
    const { kind, from, number } = script.parties[side].values[index];
    const [x, y, z] = from.map((literal) => trialsOf(side, literal));
    const pad = (which) => drawn("pad", which, number);
    const select = (when, ifSet, ifClear) => (when & ifSet) | (~when & ifClear);
    return {
      zero: () => 0n,
      operand: () => fixed(side, index),
      random: () => (side === receiver ? fixed : drawn)(side, index),
      received: () => trialsOf(otherOf(side), script.messages[number].sent),
      ofFalse: () => pad(0),
      ofTrue: () => pad(1),
      chosen: () => select(trialsOf(side, script.pads[number].choice), pad(1), pad(0)),
      xor: () => x ^ y,
      select: () => select(x, y, z),
      constant: () => BigInt(number & 1) * ones,
      combine: () => x ^ (number & 1 ? y : 0n),
      mask: () => x & y,
    }[kind]();
  }

  const pads = script.pads.flatMap(({ chooser, chosen, ofFalse, ofTrue }) =>
    chooser === receiver ? [chosen] : [ofFalse, ofTrue],
  );
  const received = script.messages.filter(({ from }) => from !== receiver).map((message) => message.received);
  const [own, got] = [pads, received].map((literals) => literals.map((literal) => trialsOf(receiver, literal)));
  return areIndependent([ones, ...own], got);
}

const RELU = { kind: "relu", bits: 12, shift: 5, width: 5 };

function findings(spec, script = new Script()) {
  scriptCircuit(script, cutIntoChunks(spec, 1, 0)[0].steps[0].gadget.build());
  return SIDES.map((side) => readsNothing(script, side, 1));
}

test.each([
  RELU,
  { kind: "halves", bits: 8, shift: 2, width: 4 },
  { kind: "product", factors: [5, 3].map((bits) => ({ bits, signed: true })), shift: 2 },
  {
    kind: "curve",
    bits: 6,
    shift: 1,
    width: 2,
    pieces: [
      [2, 5, 9],
      [1, 3, -7],
      [1, 0, 1],
    ],
  },
])("neither party can read a message of a $kind", (spec) => expect(findings(spec)).toEqual([true, true]));

test("both can, if the pad of just one OT is left out", () => {
  const script = new Script();
  const [transfer, firstChoice] = [script.transfer.bind(script), new Map()];
  script.transfer = (chooser, choice, isWord) => {
    if (!firstChoice.has(chooser)) firstChoice.set(chooser, choice);
    return firstChoice.get(chooser) === choice
      ? { chosen: ZERO, ofFalse: ZERO, ofTrue: ZERO }
      : transfer(chooser, choice, isWord);
  };
  expect(findings(RELU, script)).toEqual([false, false]);
});
