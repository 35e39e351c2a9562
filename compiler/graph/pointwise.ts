// Arithmetic element by element. However many operators spell a function of one variable, it becomes one activation.
import { sizeOf } from "../../shared/base/counting.ts";
import { badModel, MAX_CONSTANT } from "../limits.ts";
import { type Activation, clipping, type Node, type Origin, type Unary } from "./node.ts";
import { extent, filled, tabulate } from "./reals.ts";
import {
  affine,
  broadcast,
  broadcastShape,
  type Constant,
  checkedSize,
  isConstant,
  scalar,
  type Tensor,
  type Variable,
  variable,
} from "./tensor.ts";

export type Formula = (...values: number[]) => number;

/** The most operators that are joined into one function. */
const MAX_COST = 64;

/** A way to compute a node from an ancestor, one element at a time. */
interface Path {
  from: Node;
  fn: Unary;
  cost: number;
  origins: Origin[];
  jumps?: number[];
}

const allJumps = (...lists: (number[] | undefined)[]): number[] | undefined =>
  lists.some(Boolean) ? [...new Set(lists.flatMap((list) => list ?? []))] : undefined;

/** From the node itself to its furthest such ancestor. */
function pathsTo(node: Node): Path[] {
  const paths: Path[] = [{ from: node, fn: (x) => x, cost: 0, origins: [] }];
  for (;;) {
    const { from, fn, cost, origins, jumps } = paths[paths.length - 1];
    const link = from.pointwise;
    if (!link || cost + link.cost > MAX_COST) return paths;
    const all = [...new Set([...from.origins, ...origins])];
    paths.push({
      from: link.of,
      fn: (x) => fn(link.fn(x)),
      cost: cost + link.cost,
      origins: all,
      jumps: allJumps(jumps, link.jumps),
    });
  }
}

function uniformValue(tensor: Tensor): number | undefined {
  if (!isConstant(tensor)) return undefined;
  const [min, max] = extent(tensor.data);
  return min === max ? min : undefined;
}

export function activate(x: Tensor, activation: Activation, cost = 1): Tensor {
  if (isConstant(x)) return { ...x, data: x.data.map((value) => activation.fn(value)) };
  const paths = pathsTo(x.node);
  // Merge with the earlier activations on this path, from the input of the first. Any scaling before that stays out of
  // the public table, and so in the secret weights.
  const path = paths.findLast((_, k) => k === 0 || paths[k - 1].from.kind === "activation") as Path;
  let whole = activation;
  if (path !== paths[0]) {
    const earlier = path === paths[1] && x.node.kind === "activation" ? x.node.activation.clip : undefined;
    whole =
      earlier && activation.clip
        ? clipping(activation.fn(earlier[0]), activation.fn(earlier[1]))
        : { fn: (value) => activation.fn(path.fn(value)), jumps: allJumps(path.jumps, activation.jumps) };
  }
  const result = variable(x.shape, [{ ...x, node: path.from }], { kind: "activation", activation: whole });
  result.node.origins.push(...path.origins);
  result.node.pointwise = { of: x.node, fn: activation.fn, cost, jumps: activation.jumps };
  return result;
}

function fold(inputs: Constant[], formula: Formula): Constant {
  const shape = broadcastShape(inputs.map((input) => input.shape));
  const size = checkedSize(shape, MAX_CONSTANT);
  const [a, b = a, c = a] = inputs.map((input) => broadcast(input, shape).data);
  return { shape, type: inputs[inputs.length - 1].type, data: tabulate(size, (i) => formula(a[i], b[i], c[i])) };
}

/** The formula as one activation, if every operand is a single number or a function of one and the same tensor. */
export function asActivation(inputs: Tensor[], formula: Formula, compares = false): Tensor | undefined {
  const shape = broadcastShape(inputs.map((input) => input.shape));
  const numbers = inputs.map(uniformValue);
  const routes = inputs.map((input) => (isConstant(input) ? undefined : pathsTo(input.node)));
  if (routes.some((route, k) => (route ? route[0].from.size !== sizeOf(shape) : numbers[k] === undefined))) return;
  const [first, ...others] = routes.filter((route) => route !== undefined);
  const root = first.find(({ from }) => others.every((route) => route.some((path) => path.from === from)))?.from;
  if (!root) return undefined;
  const paths = routes.map((route) => route?.find((path) => path.from === root));
  const [a, b = () => 0, c = () => 0] = paths.map((path, k): Unary => path?.fn ?? (() => numbers[k] as number));
  const cost = paths.reduce((sum, path) => sum + (path?.cost ?? 0), 1);
  const thresholds = compares ? [0, ...numbers.filter((value) => value !== undefined)] : undefined;
  const jumps = allJumps(thresholds, ...paths.map((path) => path?.jumps));
  const result = activate({ shape, node: root }, { fn: (x) => formula(a(x), b(x), c(x)), jumps }, cost) as Variable;
  result.node.origins.push(...paths.flatMap((path) => path?.origins ?? []));
  return result;
}

/** A formula of up to three operands that has no step of its own. One that `compares` may jump at its constants. */
export function combine(inputs: Tensor[], formula: Formula, compares = false): Tensor {
  if (inputs.every(isConstant)) return fold(inputs, formula);
  const need = "its operands must be single numbers and functions of one tensor; use Add, Mul, Max or Min instead";
  return asActivation(inputs, formula, compares) ?? badModel(need);
}

/** It swallows any score, and a sum of many masks this deep is still finite in single precision. */
const DEEPEST = -1e30;

/** A mask may be spelled with minus infinity, or with the least number of single precision. */
const finiteMask = (k: Constant): Constant =>
  k.data.some((value) => value < DEEPEST) ? { ...k, data: k.data.map((value) => Math.max(value, DEEPEST)) } : k;

function scaleAndShift(x: Variable, gain: Constant, offset: Constant): Variable {
  const shape = broadcastShape([x.shape, gain.shape, offset.shape]);
  const wide = broadcast(x, shape);
  const [g, o] = [uniformValue(gain), uniformValue(offset)];
  const spread = (values: Constant, same?: number) =>
    same === undefined ? broadcast(values, shape).data : filled(sizeOf(shape), same);
  const result = affine(wide, spread(gain, g), spread(offset, o));
  if (g !== undefined && o !== undefined) result.node.pointwise = { of: wide.node, fn: (v) => g * v + o, cost: 1 };
  return result;
}

/** A formula that does not mind the order of its operands. */
function symmetric(
  formula: Formula,
  withConstant: (x: Variable, k: Constant) => Tensor,
  withVariable: (x: Variable, y: Variable) => Tensor,
  mayJoin = (_: Variable): boolean => true,
): (a: Tensor, b: Tensor) => Tensor {
  return (a, b) => {
    if (isConstant(a)) return isConstant(b) ? fold([a, b], formula) : withConstant(b, a);
    if (isConstant(b)) return withConstant(a, b);
    const shape = broadcastShape([a.shape, b.shape]);
    const whole = (mayJoin(a) || mayJoin(b)) && asActivation([a, b], formula);
    return whole || withVariable(broadcast(a, shape), broadcast(b, shape));
  };
}

export const add = symmetric(
  (a, b) => a + b,
  (x, k) => scaleAndShift(x, scalar(1), finiteMask(k)),
  (x, y) => variable(x.shape, [x, y], { kind: "add" }),
  // A weighted sum of clips is how some exporters spell PRelu, whose slope must stay out of a public table.
  (x) => pathsTo(x.node).some(({ from }) => from.kind === "activation" && !from.activation.clip),
);

export const multiply = symmetric(
  (a, b) => a * b,
  (x, k) => scaleAndShift(x, finiteMask(k), scalar(0)),
  (x, y) => variable(x.shape, [x, y], { kind: "multiply" }),
);

export const negate = (x: Tensor): Tensor => multiply(scalar(-1), x);
export const subtract = (a: Tensor, b: Tensor): Tensor => add(a, negate(b));

export function divide(a: Tensor, b: Tensor): Tensor {
  const whole = !isConstant(b) && asActivation([a, b], (x, y) => x / y);
  return whole || multiply(a, activate(b, { fn: (x) => 1 / x }));
}

const excess = (a: Tensor, b: Tensor): Tensor => activate(subtract(a, b), clipping(0, Infinity));

/** Cuts at `limit` if it is a single number, and falls back on `general` if not. */
const bounding = (formula: Formula, cut: (limit: number) => Activation, general: (a: Tensor, b: Tensor) => Tensor) =>
  symmetric(
    (a, b) => formula(a, b),
    (x, k) => {
      const limit = uniformValue(k);
      return limit === undefined
        ? general(x, k)
        : activate(broadcast(x, broadcastShape([x.shape, k.shape])), cut(limit));
    },
    general,
  );

export const maximum = bounding(
  Math.max,
  (limit) => clipping(limit, Infinity),
  (a, b) => add(b, excess(a, b)),
);

export const minimum = bounding(
  Math.min,
  (limit) => clipping(-Infinity, limit),
  (a, b) => subtract(b, excess(b, a)),
);
