// The evaluator's memory of the chunks that are between rounds, and of its latest answers, which it repeats on request.
// Whatever is dropped from here can be worked out again from the chunk's first round on.
import { total } from "../../base/counting.ts";
import { PrivateMdiError } from "../../base/errors.ts";
import type { Answer } from "./rounds.ts";

const ENDED_BYTES = 3 * 2 ** 20;
const ALL_BYTES = 24 * 2 ** 20;
/** Counted for each conversation, so that small ones cannot grow without bound. */
const OVERHEAD_BYTES = 16 * 1024;

export interface Turn {
  slot: string;
  /** The chunk, within its slot. */
  name: string;
  round: number;
  rounds: number;
  /** The most that the chunk's conversation holds. */
  bytes: number;
}

type Answering = (planes: Uint8Array) => Answer;

interface Conversation extends Omit<Turn, "round"> {
  answering: Promise<Answering>;
  answers: Promise<Answer>[];
}

const keyOf = ({ slot, name }: Pick<Turn, "slot" | "name">): string => `${slot}/${name}`;

export class Conversations {
  /** Oldest first. */
  readonly #all = new Map<string, Conversation>();

  /** Does the work before a chunk's first round, unless that has been done. A failure leaves it to be done again. */
  open(turn: Omit<Turn, "round">, begin: () => Promise<Answering>): void {
    const key = keyOf(turn);
    if (this.#all.has(key)) return;
    this.#makeRoom(turn.bytes);
    const conversation = { ...turn, answering: begin(), answers: [] };
    this.#all.set(key, conversation);
    conversation.answering.catch(() => this.#drop(conversation));
  }

  /** The caller has made sure that a round has only one request. `begin` is called for a chunk's first. */
  answer({ round, ...turn }: Turn, planes: Uint8Array, begin: () => Promise<Answering>): Promise<Answer> {
    if (round === 0) this.open(turn, begin);
    const conversation = this.#all.get(keyOf(turn));
    if (!conversation || round > conversation.answers.length) {
      throw new PrivateMdiError("busy", `the rounds before round ${round} are not in memory; start the run again`);
    }
    const { answering, answers } = conversation;
    answers[round] ??= answering
      .then((next) => next(planes))
      .catch((error: unknown) => {
        this.#drop(conversation);
        throw error;
      });
    return answers[round];
  }

  forget(slot: string): void {
    for (const [key, conversation] of this.#all) if (conversation.slot === slot) this.#all.delete(key);
  }

  #drop(conversation: Conversation): void {
    if (this.#all.get(keyOf(conversation)) === conversation) this.#all.delete(keyOf(conversation));
  }

  #makeRoom(bytes: number): void {
    const keepAtMost = (limit: number, among: [string, Conversation][]): void => {
      let held = total(among.map(([, { bytes }]) => bytes + OVERHEAD_BYTES));
      for (const [key, conversation] of among) {
        if (held <= limit) return;
        held -= conversation.bytes + OVERHEAD_BYTES;
        this.#all.delete(key);
      }
    };
    const ended = [...this.#all].filter(([, { answers, rounds }]) => answers.length === rounds);
    keepAtMost(ENDED_BYTES, ended);
    keepAtMost(ALL_BYTES - bytes, [...this.#all]);
  }
}
