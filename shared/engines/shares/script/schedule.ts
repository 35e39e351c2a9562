// Turns a script into each party's routines, one for each phase. What no output needs is left out.
import { range } from "../../../base/counting.ts";
import type { Circuit } from "../../../model/circuits/builder.ts";
import { scriptCircuit } from "./gate-list.ts";
import { type Literal, ONLINE, SEEDS, STOCK } from "./party.ts";
import { assemble, type Routine, WORD_PLANES } from "./routine.ts";
import { type Both, both, EVALUATOR, GARBLER, otherOf, type Pads, Script, SIDES, type Side } from "./script.ts";

/** One OT's hash has four quarters. Each that is used gives a word, or 32 bits. */
export type Quarter = "word" | "bits";
const QUARTERS = 4;

export interface Half {
  /** By phase. That of `SEEDS` sends the choices of the OTs. */
  routines: Routine[];
  /** The OTs in which this party chooses. */
  choosing: Quarter[][];
  randomBits: number;
}

/** How two parties compute one circuit. */
export interface Schedule {
  halves: Both<Half>;
  rounds: number;
}

/** For each party's value, the last phase that uses it, or -1. */
function lastUses(script: Script, results: Both<Literal[]>): Both<Int32Array> {
  const last = both((side) => new Int32Array(script.parties[side].values.length).fill(-1));
  const pending: [Side, Literal, phase: number][] = [];
  for (const side of SIDES) for (const result of results[side]) pending.push([side, result, 2 ** 30]);
  for (let next = pending.pop(); next; next = pending.pop()) {
    const [side, literal, usedIn] = next;
    const seen = last[side][literal >> 1] >= 0;
    last[side][literal >> 1] = Math.max(last[side][literal >> 1], usedIn);
    if (seen) continue;
    const { kind, from, phase, number } = script.parties[side].values[literal >> 1];
    for (const input of from) pending.push([side, input, phase]);
    if (kind === "received") pending.push([otherOf(side), script.messages[number].sent, script.messages[number].phase]);
    if (kind === "chosen" || kind === "ofFalse" || kind === "ofTrue") {
      pending.push([script.pads[number].chooser, script.pads[number].choice, SEEDS]);
    }
  }
  return last;
}

interface Transfers {
  choices: Literal[];
  quarters: Quarter[][];
  /** Each pad, with its first plane among all the quarters. */
  places: [Pads, number][];
}

/** Cuts the pads from as few OTs as will do. */
function packPads(pads: Pads[]): Transfers {
  const transfers: Transfers = { choices: [], quarters: [], places: [] };
  let plane = 0;
  for (const choice of new Set(pads.map((pad) => pad.choice))) {
    const [words, bits] = [true, false].map((isWord) =>
      pads.filter((pad) => pad.choice === choice && pad.isWord === isWord),
    );
    for (const [i, pad] of words.entries()) transfers.places.push([pad, plane + WORD_PLANES * i]);
    for (const [i, pad] of bits.entries()) transfers.places.push([pad, plane + WORD_PLANES * words.length + i]);
    const quarters = range(0, words.length + Math.ceil(bits.length / WORD_PLANES)).map(
      (i): Quarter => (i < words.length ? "word" : "bits"),
    );
    plane += WORD_PLANES * quarters.length;
    for (let first = 0; first < quarters.length; first += QUARTERS) {
      transfers.choices.push(choice);
      transfers.quarters.push(quarters.slice(first, first + QUARTERS));
    }
  }
  return transfers;
}

export function scheduleCircuit(circuit: Circuit): Schedule {
  const script = new Script();
  const results = scriptCircuit(script, circuit);
  const lastUse = lastUses(script, results);
  const isUsed = (side: Side, literal: Literal): boolean => lastUse[side][literal >> 1] >= 0;
  const messages = script.messages.filter(({ from, received }) => isUsed(otherOf(from), received));
  const padIsUsed = ({ chooser, chosen, ofFalse, ofTrue }: Pads): boolean =>
    isUsed(chooser, chosen) || isUsed(otherOf(chooser), ofFalse) || isUsed(otherOf(chooser), ofTrue);
  const transfers = both((side) => packPads(script.pads.filter((pad) => pad.chooser === side && padIsUsed(pad))));
  const lastRound = messages.reduce((latest, { phase }) => Math.max(latest, phase), ONLINE);

  function halfOf(side: Side): Half {
    const { values } = script.parties[side];
    const used = range(1, values.length).filter((index) => lastUse[side][index] >= 0);
    const ofKind = (kind: string): number[] => used.filter((index) => values[index].kind === kind);
    const [operand, random] = [ofKind("operand"), ofKind("random")];
    const incoming = messages.filter(({ from }) => from !== side).map(({ received }) => received >> 1);
    const [own, theirs] = [transfers[side], transfers[otherOf(side)]];
    const lastPhase = side === EVALUATOR ? lastRound : lastRound + 1;
    // What follows from seeds and operands alone is worked out again where it is needed, which is quicker than reading it.
    const keptAfter = (phase: number): number[] =>
      used.filter((index) => {
        const { kind, phase: known } = values[index];
        return (
          known > SEEDS && kind !== "operand" && known <= phase && phase < Math.min(lastUse[side][index], lastPhase)
        );
      });
    const padsIn = (phase: number, { places, quarters }: Transfers, kind: "chosen" | "ofFalse" | "ofTrue") =>
      phase === STOCK
        ? {
            planes: WORD_PLANES * quarters.flat().length,
            at: places.map(([pad, at]): [number, number] => [pad[kind] >> 1, at]),
          }
        : [];

    const routines = range(SEEDS, lastPhase + 1).map((phase) => {
      const operandPlanes = side === GARBLER && phase < ONLINE ? 0 : WORD_PLANES * circuit.arity;
      const sent = messages.filter((message) => message.from === side && message.phase === phase);
      const isWord = ({ received }: (typeof sent)[number]): boolean =>
        script.parties[otherOf(side)].values[received >> 1].isWord;
      return assemble(
        values,
        {
          operands: { planes: operandPlanes, at: operand.map((index) => [index, values[index].number]) },
          random,
          kept: keptAfter(phase - 1),
          received: incoming.filter((index) => values[index].phase === phase),
          chosen: padsIn(phase, own, "chosen"),
          ofFalse: padsIn(phase, theirs, "ofFalse"),
          ofTrue: padsIn(phase, theirs, "ofTrue"),
        },
        {
          sent:
            phase === SEEDS
              ? own.choices.map((choice) => [choice, false])
              : sent.map((message) => [message.sent, isWord(message)]),
          kept: keptAfter(phase).map((index) => [2 * index, values[index].isWord]),
          result: phase === lastPhase ? results[side].map((result) => [result, true]) : [],
        },
      );
    });
    return { routines, choosing: own.quarters, randomBits: random.length };
  }

  return { halves: both(halfOf), rounds: lastRound - ONLINE + 1 };
}
