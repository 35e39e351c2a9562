// The general path: turns any list of gates into a script. Two rules keep it shallow and small. A wire that depends on
// only a few bits of B is a digit table, which costs no exchange. A chain of ANDs is taken in one exchange.
import { range } from "../../../base/counting.ts";
import { AND, type Bit, type Circuit, type Sum } from "../../../model/circuits/builder.ts";
import { Gmw, type SharedBit, type SharedWord } from "./gmw.ts";
import { type Literal, ONE, scaled, ZERO } from "./party.ts";
import { type Both, both, EVALUATOR, GARBLER, type Script } from "./script.ts";

/** The most bits of B that one table reads. */
export const DIGIT_BITS = 4;
/** The most bits that one exchange ANDs. The stock doubles with each. */
export const FAN_IN = 4;

/** A wire as the garbler knows it for each value of the evaluator's bits `index`. */
interface Table {
  index: Literal[];
  entries: Literal[];
  /** It is an XOR of the parties' own bits, so they have shares of it without a look-up. */
  isFree: boolean;
}

interface Wire {
  shares: SharedBit;
  /** How many exchanges it waits for. */
  depth: number;
  table?: Table;
  /** The wires of which it is the AND. */
  factors?: Wire[];
}

const depthOf = (wires: Wire[]): number => Math.max(...wires.map(({ depth }) => depth));

function inverse({ shares, depth, table }: Wire): Wire {
  const entries = table?.entries.map((entry) => entry ^ 1) ?? [];
  return { shares: [shares[GARBLER] ^ 1, shares[EVALUATOR]], depth, table: table && { ...table, entries } };
}

function joined(x: Wire, y: Wire, gate: (x: Literal, y: Literal) => Literal): Omit<Table, "isFree"> | undefined {
  if (!x.table || !y.table) return undefined;
  const index = [...new Set([...x.table.index, ...y.table.index])].sort((p, q) => p - q);
  if (index.length > DIGIT_BITS) return undefined;
  const spread = ({ index: own, entries }: Table, position: number): Literal =>
    entries[own.reduce((at, bit, i) => at | (((position >> index.indexOf(bit)) & 1) << i), 0)];
  const [left, right] = [x.table, y.table];
  return { index, entries: range(0, 2 ** index.length).map((at) => gate(spread(left, at), spread(right, at))) };
}

/** Writes a circuit into `script`, and gives each party's share of each output word. */
export function scriptCircuit(script: Script, { arity, bits, gates, outputs }: Circuit): Both<Literal[]> {
  const { parties } = script;
  const [garbler, gmw] = [parties[GARBLER], new Gmw(script)];

  function fromTable({ index, entries }: Omit<Table, "isFree">): Wire {
    const isFree = index.length === 0;
    const shares: SharedBit = isFree ? [entries[0], ZERO] : gmw.lookUp(EVALUATOR, index, entries);
    return { shares, depth: 0, table: { index, entries, isFree } };
  }

  function xor(x: Wire, y: Wire): Wire {
    const table = joined(x, y, (p, q) => garbler.xor(p, q));
    const free = [x, y].filter((wire) => wire.table?.isFree).length;
    if (table && free === 0) return fromTable(table);
    const shares = both((side) => parties[side].xor(x.shares[side], y.shares[side]));
    return { shares, depth: depthOf([x, y]), table: table && { ...table, isFree: free === 2 } };
  }

  function and(x: Wire, y: Wire): Wire {
    const table = joined(x, y, (p, q) => garbler.and(p, q));
    if (table) return fromTable(table);
    const depth = depthOf([x, y]);
    const merged = [x, y].flatMap((wire) => (wire.depth === depth && wire.factors) || [wire]);
    const factors = merged.length <= FAN_IN && depthOf(merged) < depth ? merged : [x, y];
    return { shares: gmw.and(factors.map(({ shares }) => shares)), depth: depthOf(factors) + 1, factors };
  }

  const a = range(0, arity * bits).map((number) =>
    script.operand(GARBLER, 32 * Math.floor(number / bits) + (number % bits)),
  );
  const b = range(0, arity * bits).map((number) =>
    script.operand(EVALUATOR, 32 * Math.floor(number / bits) + (number % bits)),
  );
  const registers: Wire[] = [
    ...a.map((bit) => fromTable({ index: [], entries: [bit] })),
    ...b.map(
      (bit): Wire => ({ shares: [ZERO, bit], depth: 0, table: { index: [bit], entries: [ZERO, ONE], isFree: true } }),
    ),
  ];
  const read = (bit: Bit): Wire => (bit & 1 ? inverse(registers[bit >> 1]) : registers[bit >> 1]);
  for (let g = 0; g < gates.length; g += 4) {
    registers[gates[g + 3]] = (gates[g] === AND ? and : xor)(read(gates[g + 1]), read(gates[g + 2]));
  }

  const converted = new Map<Bit, SharedWord>();
  function wordOf(bit: Bit): SharedWord {
    if (!converted.has(bit)) converted.set(bit, gmw.toWord(read(bit).shares));
    return converted.get(bit) as SharedWord;
  }
  function sumOf({ terms, when }: Sum): SharedWord {
    const word = both((side) => terms.flatMap(({ bit, weight }) => scaled(wordOf(bit)[side], weight)));
    return when === undefined ? word : gmw.times(read(when).shares, word);
  }

  const words = outputs.map(({ constant, sums }): SharedWord[] => [
    [garbler.constant(constant), []],
    ...sums.map(sumOf),
  ]);
  return both((side) => words.map((parts) => parties[side].sum(parts.flatMap((part) => part[side]))));
}
