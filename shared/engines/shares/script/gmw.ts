// The protocol on shares. A bit is the XOR of the two parties' shares, and a word is their sum. Every message is made
// here, by `lookUp`, `open` or `timesChoice`, and each is hidden by a random bit or a pad that hides nothing else.
import { range } from "../../../base/counting.ts";
import { type Literal, ONE, SEEDS, scaled, type Word, ZERO } from "./party.ts";
import { type Both, both, EVALUATOR, GARBLER, otherOf, type Script, SIDES, type Side } from "./script.ts";

export type SharedBit = Both<Literal>;
export type SharedWord = Both<Word>;

/** A bit x as `masked = x xor mask`, which both parties know, and shares of the mask, which they drew ahead. */
interface Opened {
  masked: Both<Literal>;
  mask: SharedBit;
}

const without = (position: number, bit: number): number =>
  ((position >> (bit + 1)) << bit) | (position & (2 ** bit - 1));

export class Gmw {
  readonly #script: Script;
  readonly #opened = new Map<string, Opened>();
  readonly #maskProducts = new Map<string, SharedBit>();

  constructor(script: Script) {
    this.#script = script;
  }

  /**
   * Shares of `entries[index]`, where the chooser knows the index ahead and the other party knows the entries. An entry
   * is hidden by a pad from the OT on each bit of the index. No pad serves twice, so those of the entries that are not
   * chosen are independent.
   */
  lookUp(chooser: Side, index: Literal[], entries: Literal[]): SharedBit {
    const script = this.#script;
    const [receiver, sender] = [script.parties[chooser], script.parties[otherOf(chooser)]];
    const pads = index.map((choice) => range(0, entries.length / 2).map(() => script.transfer(chooser, choice)));
    const senderShare = sender.random();
    const table = entries.map((entry, position) => {
      const own = pads.map((ofBit, i) => ofBit[without(position, i)][(position >> i) & 1 ? "ofTrue" : "ofFalse"]);
      const pad = own.reduce((sum, one) => sender.xor(sum, one), senderShare);
      return script.send(otherOf(chooser), sender.xor(entry, pad));
    });
    const chosenPad = pads.reduce((sum, ofBit, i) => {
      const candidates = ofBit.map(({ chosen }) => chosen);
      return receiver.xor(sum, receiver.entryAt(index.toSpliced(i, 1), candidates));
    }, ZERO);
    const receiverShare = receiver.xor(receiver.entryAt(index, table), chosenPad);
    return both((side) => (side === chooser ? receiverShare : senderShare));
  }

  /** A share that is known ahead is its own mask, and nothing need be sent for it. */
  #open([garblers, evaluators]: SharedBit): Opened {
    const script = this.#script;
    const shares = [garblers & ~1, evaluators & ~1];
    const key = String(shares);
    if (!this.#opened.has(key)) {
      const { parties } = script;
      const mask = both((side) =>
        parties[side].phaseOf(shares[side]) > SEEDS ? parties[side].random() : shares[side],
      );
      const own = both((side) => parties[side].xor(shares[side], mask[side]));
      const sent = both((side) => (own[side] === ZERO ? ZERO : script.send(side, own[side])));
      this.#opened.set(key, { mask, masked: both((side) => parties[side].xor(own[side], sent[otherOf(side)])) });
    }
    const { mask, masked } = this.#opened.get(key) as Opened;
    return { mask, masked: both((side) => masked[side] ^ ((garblers ^ evaluators) & 1)) };
  }

  /** Shares of the AND of some masks, made at stock time. For two masks, these are a Beaver triple. */
  #productOf(masks: SharedBit[]): SharedBit {
    if (masks.length < 2) return masks[0] ?? [ONE, ZERO];
    const key = masks.map(String).sort().join(" ");
    if (!this.#maskProducts.has(key)) {
      const evaluator = this.#script.parties[EVALUATOR];
      const entries = range(0, 2 ** masks.length).map((position) =>
        masks.reduce((all, mask, i) => evaluator.and(all, mask[EVALUATOR] ^ ((position >> i) & 1)), ONE),
      );
      const index = masks.map((mask) => mask[GARBLER]);
      this.#maskProducts.set(key, this.lookUp(GARBLER, index, entries));
    }
    return this.#maskProducts.get(key) as SharedBit;
  }

  /** The AND of several bits in one exchange: the product of each `masked xor mask`, multiplied out. */
  and(bits: SharedBit[]): SharedBit {
    const expand = (masks: SharedBit[], [next, ...rest]: Opened[]): SharedBit => {
      if (!next) return this.#productOf(masks);
      const [ofMasked, ofMask] = [expand(masks, rest), expand([...masks, next.mask], rest)];
      return both((side) => {
        const party = this.#script.parties[side];
        return party.xor(party.and(next.masked[side], ofMasked[side]), ofMask[side]);
      });
    };
    const opened = bits.map((bit) => this.#open(bit));
    return expand([], opened);
  }

  /** Shares of `choice * word`, where the chooser knows its bit ahead and the other party knows the word. */
  #timesChoice(chooser: Side, choice: Literal, word: Word): SharedWord {
    if (choice === ZERO || word.length === 0) return [[], []];
    const [script, from] = [this.#script, otherOf(chooser)];
    const { chosen, ofFalse, ofTrue } = script.transfer(chooser, choice, true);
    const padded = script.parties[from].sum([...word, [ofFalse, 1], [ofTrue, -1]]);
    const correction = script.parties[chooser].mask(choice, [[script.send(from, padded, true), 1]]);
    return both((side): Word => (side === chooser ? [[chosen, 1], ...correction] : [[ofFalse, -1]]));
  }

  /** `bit * word` in one exchange. It is `mask * word` where the masked bit is 0, and the word less that elsewhere. */
  times(bit: SharedBit, shares: SharedWord): SharedWord {
    const { parties } = this.#script;
    const { masked, mask } = this.#open(bit);
    const word = both((side) => parties[side].settled(shares[side]));
    const ofOwnMask = both((side) => parties[side].mask(mask[side], word[side]));
    // With masks p and q, (p xor q) w = p w + q (w - 2 p w).
    const crossed = SIDES.map((side) =>
      this.#timesChoice(otherOf(side), mask[otherOf(side)], [...word[side], ...scaled(ofOwnMask[side], -2)]),
    );
    return both((side) => {
      const party = parties[side];
      const ofMask = party.settled([...ofOwnMask[side], ...crossed.flatMap((product) => product[side])]);
      return party.settled([...ofMask, ...party.mask(masked[side], [...word[side], ...scaled(ofMask, -2)])]);
    });
  }

  /** A bit as additive shares. The evaluator supplies the 1, since its words can be sent at stock time. */
  toWord(bit: SharedBit): SharedWord {
    const { parties } = this.#script;
    const owner = SIDES.find((side) => bit[otherOf(side)] <= ONE);
    if (owner === undefined) return this.times(bit, [[], parties[EVALUATOR].constant(1)]);
    return both((side) => (side === owner ? parties[side].mask(bit[0] ^ bit[1], parties[side].constant(1)) : []));
  }
}
