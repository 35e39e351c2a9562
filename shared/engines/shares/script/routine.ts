// One party's work in one phase, as straight-line code for the kernel. Memory is counted in planes: a plane holds one
// bit of every lane, and a word of every lane takes the room of 32.
import type { Literal, Operation, Value } from "./party.ts";

export const WORD_PLANES = 32;

export const INPUTS = ["operands", "random", "kept", "received", "chosen", "ofFalse", "ofTrue"] as const;
export const OUTPUTS = ["sent", "kept", "result"] as const;
export type Input = (typeof INPUTS)[number];
export type Output = (typeof OUTPUTS)[number];

/** As kernels/assembly/planes.ts reads them. */
export const OPCODES: Record<Operation, number> = { xor: 0, select: 1, constant: 2, combine: 3, mask: 4 };
export const INSTRUCTION_WORDS = 5;

export interface Block {
  first: number;
  planes: number;
}

export interface Routine {
  /** An opcode, the output's plane, and three arguments: literals of planes, and then the value's number. */
  code: Int32Array;
  inputs: Record<Input, Block>;
  outputs: Record<Output, Block>;
  /** All the memory that it needs. It starts with a word of zeros. */
  planes: number;
}

/** The indexes of some values, end to end; or each with its own place. */
type Layout = number[] | { planes: number; at: [index: number, plane: number][] };

const planesOf = (isWord: boolean): number => (isWord ? WORD_PLANES : 1);

/** The values that `wanted` needs and that are not `known`, each after those that it is computed from. */
function inOrder(values: Value[], known: Map<number, number>, wanted: number[]): number[] {
  const needed = new Set(wanted.filter((index) => !known.has(index)));
  for (const index of needed)
    for (const input of values[index].from) if (!known.has(input >> 1)) needed.add(input >> 1);
  return [...needed].sort((x, y) => x - y);
}

export function assemble(
  values: Value[],
  given: Record<Input, Layout>,
  wanted: Record<Output, [Literal, isWord: boolean][]>,
): Routine {
  const planeOf = new Map([[0, 0]]);
  let planes = WORD_PLANES;
  function take(count: number): number {
    planes += count;
    return planes - count;
  }
  const blocks = <Name extends string>(names: readonly Name[], fill: (name: Name) => void): Record<Name, Block> => {
    const blockOf = (name: Name): [Name, Block] => {
      const first = planes;
      fill(name);
      return [name, { first, planes: planes - first }];
    };
    return Object.fromEntries(names.map(blockOf)) as Record<Name, Block>;
  };

  const inputs = blocks(INPUTS, (name) => {
    const layout = given[name];
    if (Array.isArray(layout)) for (const index of layout) planeOf.set(index, take(planesOf(values[index].isWord)));
    else for (const [index, at] of layout.at) planeOf.set(index, planes + at);
    if (!Array.isArray(layout)) take(layout.planes);
  });
  const copies = new Map<number, [Literal, isWord: boolean, to: number][]>();
  const outputs = blocks(OUTPUTS, (name) => {
    for (const [literal, isWord] of wanted[name]) {
      copies.set(literal >> 1, [...(copies.get(literal >> 1) ?? []), [literal, isWord, take(planesOf(isWord))]]);
    }
  });

  const code: number[] = [];
  const placed = (literal: Literal): number => 2 * (planeOf.get(literal >> 1) as number) + (literal & 1);
  function copyOut(index: number): void {
    for (const [literal, isWord, to] of copies.get(index) ?? []) {
      if (placed(literal) !== 2 * to) code.push(OPCODES[isWord ? "combine" : "xor"], to, placed(literal), 0, 0);
    }
  }
  const order = inOrder(values, planeOf, [...copies.keys()]);
  for (const index of planeOf.keys()) copyOut(index);

  const lastReader = new Map(order.flatMap((index) => values[index].from.map((input) => [input >> 1, index])));
  const firstRegister = planes;
  const free: [bits: number[], words: number[]] = [[], []];
  for (const index of order) {
    const { kind, isWord, from, number } = values[index];
    const [x = 0, y = 0, z = number] = from.map(placed);
    const direct = copies.get(index)?.find(([literal]) => literal === 2 * index)?.[2];
    const out = direct ?? free[Number(isWord)].pop() ?? take(planesOf(isWord));
    code.push(OPCODES[kind as Operation], out, x, y, z);
    planeOf.set(index, out);
    copyOut(index);
    for (const input of new Set(from.map((literal) => literal >> 1))) {
      const plane = planeOf.get(input) as number;
      if (lastReader.get(input) === index && plane >= firstRegister) free[Number(values[input].isWord)].push(plane);
    }
  }
  return { code: Int32Array.from(code), inputs, outputs, planes };
}
