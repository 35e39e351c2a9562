// The two parties' graphs, and all that joins them: messages and random oblivious transfers (OTs). A value is sent in
// the first message that can carry it.
import { type Literal, ONLINE, Party, SEEDS, STOCK } from "./party.ts";

export const GARBLER = 0;
export const EVALUATOR = 1;
export type Side = typeof GARBLER | typeof EVALUATOR;
export const SIDES = [GARBLER, EVALUATOR] as const;
export const otherOf = (side: Side): Side => (1 - side) as Side;

/** Something for each side. */
export type Both<T> = [garbler: T, evaluator: T];
export const both = <T>(of: (side: Side) => T): Both<T> => [of(GARBLER), of(EVALUATOR)];

export interface Message {
  from: Side;
  phase: number;
  sent: Literal;
  received: Literal;
}

/** The sender has two random pads. The chooser has the one that its bit picks, and knows nothing of the other. */
export interface Pads {
  chooser: Side;
  choice: Literal;
  isWord: boolean;
  chosen: Literal;
  ofFalse: Literal;
  ofTrue: Literal;
}

export class Script {
  readonly parties: Both<Party> = [new Party(), new Party()];
  readonly messages: Message[] = [];
  readonly pads: Pads[] = [];

  /** Bit `number` of a side's additive shares: A, which is known online, or B, which is known ahead. */
  operand(side: Side, number: number): Literal {
    return this.parties[side].source("operand", side === GARBLER ? ONLINE : SEEDS, number);
  }

  /**
   * Gives the other party's copy. The garbler is the caller: its messages are the requests of the online rounds, and
   * the evaluator's are the answers to them, or to the one request of the stock phase.
   */
  send(from: Side, sent: Literal, isWord = false): Literal {
    const phase = Math.max(this.parties[from].phaseOf(sent), from === GARBLER ? ONLINE : STOCK);
    const arrives = from === EVALUATOR && phase >= ONLINE ? phase + 1 : phase;
    const received = this.parties[otherOf(from)].source("received", arrives, this.messages.length, isWord);
    this.messages.push({ from, phase, sent, received });
    return received;
  }

  /** Fresh pads. Those with the same `choice` are cut from the hash of one OT, for as long as it lasts. */
  transfer(chooser: Side, choice: Literal, isWord = false): Pads {
    if (this.parties[chooser].phaseOf(choice) !== SEEDS) throw new RangeError("an OT's choice must be known ahead");
    const [number, sender] = [this.pads.length, this.parties[otherOf(chooser)]];
    const chosen = this.parties[chooser].source("chosen", STOCK, number, isWord);
    const ofFalse = sender.source("ofFalse", STOCK, number, isWord);
    const ofTrue = sender.source("ofTrue", STOCK, number, isWord);
    this.pads.push({ chooser, choice, isWord, chosen, ofFalse, ofTrue });
    return this.pads[number];
  }
}
