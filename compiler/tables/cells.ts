// Follows a tensor's elements back to the sample. Where each is a function of one of its values, a category or a
// threshold can be tested on what the client encodes, with no error from fixed point.
import type { Node, NodeOf, Token } from "../graph/node.ts";
import { isConstant, type Tensor } from "../graph/tensor.ts";

/** An element that is a function of one value of the sample. */
export interface Cell {
  /** That value's position, or -1 for a constant. */
  at: number;
  /** In float32, step by step as ONNX Runtime computes it. */
  fn(value: Token): Token;
  /** The values that `fn` treats apart. NaN is a gap. */
  keys: Token[];
  /** Elsewhere `fn` gives the value itself, or keeps or reverses the values' order, or gives one and the same result. */
  rest: "same" | "monotone" | "constant";
  text?: boolean;
  /** The model fails on a value that is not among the keys. */
  strict?: boolean;
}

export type Cells = (Cell | undefined)[];

const MAX_TRACED = 2 ** 16;
const known = new WeakMap<Node, Cells>();

export const constantCell = (value: Token): Cell => ({ at: -1, fn: () => value, keys: [], rest: "constant" });

/** The cell after `fn`, which treats the values that are no keys as `rest` says. */
export function after(cell: Cell, fn: (value: Token) => Token, rest: Cell["rest"] | undefined): Cell | undefined {
  const result = cell.rest === "constant" || rest === "same" ? cell.rest : rest;
  return result && { ...cell, fn: (value) => fn(cell.fn(value)), rest: result };
}

/** The cell after an `fn` that treats `keys` apart. Only a cell that passes values on tells which of them reach a key. */
export function afterKeys(cell: Cell, fn: (value: Token) => Token, keys: Token[], rest: "same" | "constant") {
  const reachable = cell.rest !== "monotone" || keys.every(Number.isNaN);
  const added = cell.rest === "constant" ? [] : keys;
  return reachable ? after({ ...cell, keys: [...new Set([...cell.keys, ...added])] }, fn, rest) : undefined;
}

/** Records what an operator's result is. */
export function withCells<T extends Tensor>(tensor: T, cells: Cells): T {
  if (!isConstant(tensor)) known.set(tensor.node, cells);
  return tensor;
}

function activated(cell: Cell, { activation: { fn, clip, rising } }: NodeOf<"activation">): Cell | undefined {
  const castsToWhole = !clip && [-7, 0, 1, 1_000_003].every((x) => fn(x) === x) && fn(2.5) === 2;
  return after(cell, (x) => Math.fround(fn(Number(x))), castsToWhole ? "same" : rising ? "monotone" : undefined);
}

function trace(node: Node): Cells {
  const each = (cellAt: (index: number) => Cell | undefined): Cells =>
    Array.from({ length: node.size }, (_, i) => cellAt(i));
  if (node.kind === "input") {
    return each((at) => ({ at, fn: (value) => value, keys: [], rest: "same", text: node.texts?.has(at) }));
  }
  const passes = node.kind === "move" || node.kind === "affine" || (node.kind === "activation" && !node.pool);
  if (!passes || node.inputs.some(({ size }) => size > MAX_TRACED)) return each(() => undefined);
  const from = node.inputs.flatMap(cellsAt);
  if (node.kind === "move") return each((i) => (node.picks[i] ? from[node.picks[i] - 1] : constantCell(0)));
  return from.map((cell, i) => {
    if (!cell || node.kind === "activation") return cell && activated(cell, node as NodeOf<"activation">);
    const [gain, offset] = [node.gain[i], node.offset[i]];
    if (gain === 1 && offset === 0) return cell;
    return after(cell, (x) => Math.fround(gain * Number(x) + offset), "monotone");
  });
}

function cellsAt(node: Node): Cells {
  if (!known.has(node)) known.set(node, trace(node));
  return known.get(node) as Cells;
}

export function cellsOf(tensor: Tensor): Cells {
  if (!isConstant(tensor)) return cellsAt(tensor.node);
  return Array.from(tensor.data, (value) => constantCell(tensor.names?.[value] ?? value));
}

export const allKnown = (cells: Cells): cells is Cell[] => cells.every(Boolean);

/** A value of the cell's kind that is none of its keys. */
export const otherThanKeys = ({ text }: Cell): Token => (text ? "\0" : -(2 ** 60));
