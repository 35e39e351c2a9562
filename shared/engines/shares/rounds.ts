// The online phase of one chunk. The garbler asks and the evaluator answers, and each message takes the circuit one
// level on. Both are pure: the same operands, stock and messages give the same messages.
import { range } from "../../base/counting.ts";
import { addInto, asWords, discard, joinWords, subtractInto } from "../../base/ring.ts";
import { checkLength } from "../../base/schema.ts";
import { Scratch } from "../../base/scratch.ts";
import { type Chunk, scheduleOf } from "./chunks.ts";
import { type Row, rowsOf } from "./circuits/recipes.ts";
import type { Stock } from "./correlations.ts";
import { runRoutine, toPlanes } from "./planes.ts";
import { ONLINE } from "./script/party.ts";
import { EVALUATOR, GARBLER, type Side } from "./script/script.ts";
import { randomPlanes, stepShares } from "./secrets.ts";

/** What a party has for a chunk before its first round. */
export interface Holding {
  chunk: Chunk;
  secret: Uint8Array;
  /** It is freed as it is used. */
  stock: Stock;
  /** Its share of the operands: A or B. It is freed at the end. */
  operands: Row[];
}

export interface Answer {
  planes: Uint8Array;
  /** Empty but in a step's last round. There, what the evaluator takes off its shares, for the garbler to add. */
  shares: Uint32Array;
}

const NOTHING = new Uint32Array(0);

/** Gives a function that starts a step, and gives one that takes each of its messages in turn. */
async function stepsOf(side: Side, { chunk, secret, stock }: Holding, scratch: Scratch) {
  const random = await randomPlanes(secret, side, chunk);
  return (step: number, rows: Row[]) => {
    const { gadget, lanes, stride } = chunk.steps[step];
    const { routines } = scheduleOf(gadget).halves[side];
    const known = { operands: toPlanes(scratch.addAll(rows)), random: random[step] };
    let [kept, phase] = [stock[step], ONLINE];
    return (received?: Uint8Array): { sent: Uint8Array; outputs: Row[] } => {
      const made = runRoutine(routines[phase++], stride, { ...known, kept, received });
      discard(kept);
      kept = made.kept;
      if (phase === routines.length) discard(known.operands, known.random);
      const outputs = rowsOf(asWords(scratch.add(made.result)), 8 * stride);
      return { sent: made.sent, outputs: outputs.map((row) => row.subarray(0, lanes)) };
    };
  };
}

function withShares(rows: Row[], shares: Uint32Array): Row[] {
  checkLength(shares, rows.length * rows[0].length, "the evaluator's shares");
  return rowsOf(shares, rows[0].length).map((row, k) => addInto(rows[k].slice(), row));
}

/** Gives `x' - f`, and frees each answer. */
export async function garblerRounds(
  holding: Holding,
  ask: (round: number, planes: Uint8Array) => Promise<Answer>,
): Promise<Row[]> {
  const { steps } = holding.chunk;
  const scratch = new Scratch();
  const startStep = await stepsOf(GARBLER, holding, scratch);
  const recipe = holding.chunk.recipe(scratch.addAll(holding.operands), 1);
  let asked = recipe.next();
  let [round, shares] = [0, NOTHING as Uint32Array];
  for (let step = 0; !asked.done; step++) {
    const advance = startStep(step, asked.value.operands);
    let { sent, outputs } = advance();
    for (const _ of range(0, steps[step].outline.rounds)) {
      const answer = await ask(round++, sent);
      discard(sent);
      ({ sent, outputs } = advance(answer.planes));
      shares = scratch.add(answer.shares.slice());
      discard(answer.planes, answer.shares);
    }
    asked = recipe.next(step + 1 < steps.length ? scratch.addAll(withShares(outputs, shares)) : outputs);
  }
  const result = withShares(scratch.addAll(asked.value), shares);
  scratch.free();
  return result;
}

/**
 * Gives a function that answers each round in turn, and frees `f` at the end. No share of an output leaves but less
 * `f`, or less a fresh mask.
 */
export async function evaluatorRounds(holding: Holding, f: Row[]): Promise<(planes: Uint8Array) => Answer> {
  const { chunk, secret } = holding;
  const scratch = new Scratch();
  const [startStep, drawn] = await Promise.all([stepsOf(EVALUATOR, holding, scratch), stepShares(secret, chunk)]);
  const less = (rows: Row[], masks: Row[]): Uint32Array =>
    subtractInto(joinWords(scratch.addAll(rows)), scratch.add(joinWords(scratch.addAll(masks))));

  function* answers(): Generator<Answer, void, Uint8Array> {
    const recipe = chunk.recipe(scratch.addAll(holding.operands), 0);
    let asked = recipe.next();
    let received: Uint8Array | undefined;
    for (let step = 0; !asked.done; step++) {
      const advance = startStep(step, asked.value.operands);
      received ??= yield { planes: new Uint8Array(0), shares: NOTHING };
      for (const _ of range(1, chunk.steps[step].outline.rounds)) {
        received = yield { planes: advance(received).sent, shares: NOTHING };
      }
      const { sent, outputs } = advance(received);
      const next = drawn[step] ?? outputs;
      asked = recipe.next(next);
      const shares = asked.done ? less(asked.value, f) : less(outputs, next);
      if (asked.done) scratch.free();
      received = yield { planes: sent, shares };
    }
  }
  const talk = answers();
  talk.next();
  return (planes) => talk.next(planes).value as Answer;
}
