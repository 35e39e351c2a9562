// Standard operators that mean more on a table's columns, which can hold texts and gaps.
import { range, sizeOf } from "../../shared/base/counting.ts";
import type { Node } from "../graph/node.ts";
import { broadcast, broadcastShape, isConstant, type Tensor, type Variable } from "../graph/tensor.ts";
import { badModel } from "../limits.ts";
import { ELEMENT } from "../onnx/schema.ts";
import { after, allKnown, type Cell, cellsOf, otherThanKeys, withCells } from "../tables/cells.ts";
import { lookUp, textTensor } from "../tables/questions.ts";
import type { Call, Operator, Operators } from "./call.ts";
import { holdsText, replaced, testEach } from "./columns.ts";

/** The operands' cells, side by side, if each element's all come from one value of the sample. */
function alongside(call: Call): { like: Variable; rows: Cell[][] } {
  const shape = broadcastShape(call.tensors().map((tensor) => tensor.shape));
  const operands = call.tensors().map((tensor) => broadcast(tensor, shape));
  const cells = operands.map(cellsOf);
  const rows = range(0, sizeOf(shape)).map((i) => cells.map((own) => own[i]));
  const like = operands.find((tensor): tensor is Variable => !isConstant(tensor));
  const oneColumn = (row: Cell[]): boolean => new Set(row.map(({ at }) => at).filter((at) => at >= 0)).size === 1;
  if (like && rows.every(allKnown) && rows.every(oneColumn)) return { like, rows };
  return badModel("it works on the texts of two columns; encode each column as a category first");
}

const TEXT_OPERATORS: Partial<Operators> = {
  Equal(call) {
    const [a, b] = call.tensors();
    const [x, wanted] = isConstant(a) ? [b, a] : [a, b];
    if (isConstant(x) || !isConstant(wanted) || wanted.data.length !== 1)
      return badModel("it must compare with one text");
    return lookUp(x, new Map([[wanted.names?.[wanted.data[0]] ?? "", 1]]), 0);
  },
  Where(call) {
    const { like, rows } = alongside(call);
    const cells = rows.map(([when, yes, no]): Cell => {
      if (when.rest !== "constant") badModel("it chooses a text by a number");
      const { rest } = when.fn(otherThanKeys(when)) ? yes : no;
      const keys = [...new Set([...when.keys, ...yes.keys, ...no.keys])];
      return { ...when, keys, rest, fn: (value) => (when.fn(value) ? yes : no).fn(value) };
    });
    return textTensor(like, cells);
  },
  Cast: (call) =>
    call.number("to") === ELEMENT.string ? call.value(0) : badModel("it casts texts; store numbers as numbers"),
};

/** Each flag takes a comparison over all of them, so a larger input is taken to have no gaps. */
const MAX_FLAGS = 1024;
/** For each tensor of flags, the one whose gaps it shows. */
const flagged = new WeakMap<Node, Node>();

/** These give nothing where the operands are not columns. */
const GAP_OPERATORS: Partial<Record<string, (call: Call) => Tensor | undefined>> = {
  IsNaN(call) {
    const x = call.tensor(0);
    const cells = isConstant(x) || x.node.size > MAX_FLAGS ? [undefined] : cellsOf(x);
    if (isConstant(x) || !allKnown(cells)) return undefined;
    const flags = testEach(x, { thresholds: [], holds: Number.isNaN }, true);
    flagged.set(flags.node, x.node);
    return withCells(
      { ...flags, type: ELEMENT.bool },
      cells.map((cell) => after(cell, (value) => Number(Number.isNaN(value)), "monotone")),
    );
  },
  /** PyTorch spells an Imputer `where(isnan(x), fill, x)`. */
  Where(call) {
    const [when, fill, x] = call.tensors();
    if (isConstant(when) || !isConstant(fill) || !x || isConstant(x) || flagged.get(when.node) !== x.node)
      return undefined;
    const fits = [when, fill].every(({ shape }) => String(broadcastShape([shape, x.shape])) === String(x.shape));
    return fits ? replaced(x, Number.NaN, [...broadcast(fill, x.shape).data]) : undefined;
  },
};

/** The operator, also for texts and gaps where it has a meaning for them. */
export function onColumns(name: string, operator: Operator): Operator {
  const [onTexts, onGaps] = [TEXT_OPERATORS[name], GAP_OPERATORS[name]];
  if (!onTexts && !onGaps) return operator;
  return (call) => (onTexts && call.values.some(holdsText) ? onTexts(call) : (onGaps?.(call) ?? operator(call)));
}
