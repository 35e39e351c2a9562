// What a pipeline does to a table's columns: categories, gaps and thresholds.
import { range } from "../../shared/base/counting.ts";
import type { Token } from "../graph/node.ts";
import { add } from "../graph/pointwise.ts";
import { filled } from "../graph/reals.ts";
import { affine, constant, isConstant, reshape, type Tensor, type Variable } from "../graph/tensor.ts";
import { badModel } from "../limits.ts";
import { ELEMENT } from "../onnx/schema.ts";
import { readTensor, stringConstant, text } from "../onnx/tensor.ts";
import { after, afterKeys, allKnown, type Cell, cellsOf, otherThanKeys, withCells } from "../tables/cells.ts";
import { answers, equalTo, lookUp, oneHot } from "../tables/questions.ts";
import { crossings, type Test, valueOfKey } from "../tables/words.ts";
import { type Call, isLabel, type Operators, type Value } from "./call.ts";
import { trainedAffine } from "./linear.ts";

/** The first attribute whose name starts so, whichever type it has. */
function tokens(call: Call, prefix: string): Token[] | undefined {
  const found = call.node.attributes.find(({ name }) => name.startsWith(prefix));
  if (!found) return undefined;
  if (found.t) return cellsOf(readTensor(found.t)).map((cell) => (cell as Cell).fn(0));
  return /strings?$/.test(found.name) ? (found.s ? [found.s] : found.strings).map(text) : call.list(found.name);
}

const required = (call: Call, prefix: string): Token[] => tokens(call, prefix) ?? badModel(`it has no ${prefix}`);

function mapped(call: Call, keys: Token[], values: Token[], fallback: Token): Value {
  if (keys.length !== values.length) badModel("it does not have a value for each key");
  const table = new Map(keys.map((key, k) => [key, values[k]]));
  const x = call.value(0);
  if (isLabel(x)) {
    const classes = x.classes ?? range(0, Math.max(2, x.scores.shape.at(-1) ?? 0));
    return { ...x, classes: classes.map((key) => table.get(key) ?? fallback) };
  }
  if (!isConstant(x)) return lookUp(x, table, fallback);
  const found = Array.from(x.data, (value) => table.get(x.names?.[value] ?? value) ?? fallback);
  return typeof fallback === "string"
    ? stringConstant(found.map(String), x.shape)
    : constant(found.map(Number), x.shape);
}

function labelEncoder(call: Call): Value {
  const texts = tokens(call, "classes_strings");
  if (texts) return categoryMapper(call, texts, [...texts.keys()]);
  const values = required(call, "values_");
  const isFloat = call.attribute("values_floats") || call.attribute("values_tensor")?.t?.type === ELEMENT.float;
  const [name, usual] = typeof values[0] === "string" ? ["string", "_Unused"] : isFloat ? ["float", 0] : ["int64", -1];
  const fallback = (tokens(call, "default_tensor") ?? tokens(call, `default_${name}`))?.[0] ?? usual;
  return mapped(call, required(call, "keys_"), values, fallback);
}

export const holdsText = (value: Value | undefined): boolean =>
  value !== undefined &&
  !isLabel(value) &&
  (isConstant(value)
    ? value.type === ELEMENT.string
    : readsText(value) && cellsOf(value).some((cell) => cell && typeof cell.fn(otherThanKeys(cell)) === "string"));

function readsText({ node }: Variable): boolean {
  let root = node;
  while (root.inputs.length) [root] = root.inputs;
  return root.kind === "input" && Boolean(root.texts?.size);
}

function categoryMapper(call: Call, texts: Token[], numbers: Token[]): Value {
  return holdsText(call.value(0))
    ? mapped(call, texts, numbers, call.number("default_int64", -1))
    : mapped(call, numbers, texts, call.text("default_string", "_Unused"));
}

export function testEach(x: Variable, test: Test, takesGaps: boolean): Variable {
  return reshape(
    answers(
      x,
      range(0, x.node.size).map((i) => [i, test]),
      takesGaps,
    ),
    x.shape,
  );
}

/** The value of the sample that a cell turns into `wanted`, if there is one. */
function origin(cell: Cell, wanted: number): number | undefined {
  const [key] = cell.rest === "constant" ? [] : crossings(cell, [wanted]);
  const value = key === undefined ? Number.NaN : valueOfKey(key);
  return Math.abs(Number(cell.fn(value)) - wanted) <= 1e-4 * (1 + Math.abs(wanted)) ? value : undefined;
}

function imputer(call: Call): Tensor {
  const x = call.variable(0);
  const given = required(call, "imputed_value_").map(Number);
  if (given.length !== 1 && given.length !== x.shape.at(-1)) badModel("it does not have a value for each feature");
  const missing = call.number(
    call.attribute("imputed_value_floats") ? "replaced_value_float" : "replaced_value_int64",
    0,
  );
  if (Number.isNaN(missing) && !allKnown(cellsOf(x))) {
    call.context.warnings.add("An Imputer of computed values is left out, so their gaps are refused.");
  }
  return replaced(
    x,
    missing,
    range(0, x.node.size).map((i) => given[i % given.length]),
  );
}

/** With its fill for each element that is `missing`. */
export function replaced(x: Variable, missing: number, fills: number[]): Tensor {
  const before = cellsOf(x);
  const cells = before.map(
    (cell, i) =>
      cell && afterKeys(cell, (value) => ([missing].includes(value as number) ? fills[i] : value), [missing], "same"),
  );
  if (!Number.isNaN(missing)) {
    const change = constant(
      fills.map((fill) => fill - missing),
      x.shape,
    );
    return withCells(add(x, trainedAffine(testEach(x, equalTo(missing), false), change, constant([0]))), cells);
  }
  // The gap is filled where the input enters, with the value that turns into this fill.
  const result = affine(x, filled(x.node.size, 1), filled(x.node.size, 0));
  result.node.fills = before.map((cell, i) => {
    const value = cell && Number.isNaN(cell.fn(Number.NaN)) ? origin(cell, fills[i]) : undefined;
    return cell && value !== undefined ? { at: cell.at, value } : undefined;
  });
  return withCells(result, cells);
}

export const columns: Operators = {
  OneHotEncoder: (call) => oneHot(call.variable(0), required(call, "cats_"), !call.number("zeros", 1)),
  LabelEncoder: labelEncoder,
  CategoryMapper: (call) => categoryMapper(call, required(call, "cats_strings"), required(call, "cats_int64s")),
  Imputer: imputer,
  Binarizer(call) {
    const [x, threshold] = [call.variable(0), call.number("threshold", 0)];
    const holds = (value: number): boolean => value > threshold;
    const cells = cellsOf(x).map((cell) => cell && after(cell, (value) => Number(holds(Number(value))), "monotone"));
    // What reads these cells compares the client's words itself, and would take a gap for a small value.
    const filledOnly = cells.map((cell) => cell && { ...cell, strict: cell.rest === "constant" ? cell.strict : true });
    return withCells(testEach(x, { thresholds: [threshold], holds }, false), filledOnly);
  },
};
