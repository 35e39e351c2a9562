// Any function of one variable that is no plain cut, as a table of straight pieces.
import { curveRange, type Piece } from "../../shared/model/circuits/curve.ts";
import { rootMeanSquare, seenRange } from "../calibrate.ts";
import type { Interval, NodeOf, Unary } from "../graph/node.ts";
import { filled, peak, powerOfTwoBelow, tabulate } from "../graph/reals.ts";
import type { Accumulator } from "./accumulate.ts";
import { bitWindow, peakAt, type Setting, seenAt, tapsField, windowsOf } from "./circuits.ts";
import { bitsFor, type Form, heldForm } from "./form.ts";
import { guarding, overlap, shiftedRange, spansWhere } from "./guards.ts";
import { fitPieces, type Tolerance, tableAt, tryPieces } from "./pieces.ts";
import { sumOf } from "./sums.ts";

/** Beyond the calibrated operands a table may be this many times less exact. */
const LAX = 4;
/** A table is trusted while it is within this share of the value, or within a little more than `LAX` allows. */
const TRUSTED_SHARE = 2 ** -8;
const MAX_OPERAND_WIDTH = 28;
/** A function with jumps is also probed at this many even places, and at up to as many whole numbers. */
const DENSE_PROBES = 2048;

/** The integers that a table reads: `at` stands for the operand `real(at)`, which is about `at * step`. */
interface Axis {
  shift: number;
  width: number;
  step: number;
  real: Unary;
  /** The operands that calibration saw. */
  seen: Interval;
  /** Where narrow features of the function may lie. */
  landmarks: number[];
}

interface Table {
  pieces: Piece[];
  outputStep: number;
  /** The error in output steps that the pieces keep to, at a calibrated operand. */
  allowed(at: number): number;
}

/** All that a table takes from calibration. */
interface Sizes {
  seen: Interval;
  largest: number;
  typical: number;
}

/** `rough` sizes are powers of two, so that one function on like operands gives the very same table. */
function sizesOf(setting: Setting, node: NodeOf<"activation">, rough: boolean): Sizes {
  const [from, to] = seenRange(seenAt(setting, node.inputs[0]));
  const [largest, typical] = [peakAt(setting, node), rootMeanSquare(seenAt(setting, node))];
  if (!rough) return { seen: [from, to], largest, typical };
  const above = (x: number): number => (x > 0 ? 1 / powerOfTwoBelow(1 / x) : -powerOfTwoBelow(-x));
  const both = above(peak([from, to]));
  const seen: Interval = from < 0 && to > 0 ? [-both, both] : [-above(-from), above(to)];
  return { seen, largest: above(largest), typical: powerOfTwoBelow(typical) };
}

function axisFor(setting: Setting, node: NodeOf<"activation">, sum: Accumulator, { seen }: Sizes): Axis {
  const { lookahead, headroom } = setting;
  const [operand] = node.inputs;
  const jumps = node.activation.jumps?.filter((at) => Math.abs(at) * sum.scale < 2 ** (sum.bits - 1));
  const limit = Math.max(headroom * (peak(seen) || 1), 1.01 * peak([0, ...(jumps ?? [])]));
  const most = Math.min(MAX_OPERAND_WIDTH, Math.max(lookahead.width(node) + 5, lookahead.needs.bits(operand) + 1));
  const { shift, width } = bitWindow(limit * sum.scale, most, sum.bits);
  const step = 2 ** shift / sum.scale;
  if (!jumps) return { shift, width, step, seen, real: (at) => at * step, landmarks: [] };

  // An input that equals a threshold is rounded like any other, so the integer that it becomes stands for the threshold.
  const ties = new Map(jumps.map((at) => [Math.floor(Math.round(at * sum.scale) / 2 ** shift), at]));
  const wholes = Math.min(DENSE_PROBES / 2, Math.floor(2 ** width * step));
  const landmarks = [
    ...[...ties.keys()].flatMap((at) => [at - 1, at, at + 1]),
    ...tabulate(2 * wholes, (k) => Math.round((k - wholes) / step)),
    ...tabulate(DENSE_PROBES, (k) => Math.floor(((2 * k + 0.7) / DENSE_PROBES - 1) * 2 ** width)),
  ];
  return { shift, width, step, seen, real: (at) => ties.get(at) ?? Math.fround(at * step), landmarks };
}

/** Beyond the calibrated range the function may be huge or undefined. */
function tamed(setting: Setting, node: NodeOf<"activation">, { seen: [from, to], largest }: Sizes): Unary {
  const { fn } = node.activation;
  const room = 2 * setting.headroom * largest;
  const floor = setting.lookahead.needs.divisors.has(node) ? 0 : -Infinity;
  return (x) => {
    const y = fn(Math.max(x, floor));
    return Math.min(room, Math.max(-room, Number.isNaN(y) ? fn(Math.min(to, Math.max(from, x))) || 0 : y));
  };
}

/** One tolerance for pieces that touch the interval of operands, and another for the rest. */
const byPlace =
  (step: number, [from, to]: Interval, inside: Tolerance, outside: Tolerance): Tolerance =>
  (first, last) =>
    (last * step < from || first * step > to ? outside : inside)(first, last);

/** A table with no error, for a function that gives only whole numbers and has few enough jumps. */
function wholeTable(fn: Unary, { width, step, real, seen: [from, to], landmarks }: Axis): Table | undefined {
  const at = (x: number): number => fn(real(x));
  if (!landmarks.every((x) => Number.isInteger(at(x)) && Math.abs(at(x)) < 2 ** 24)) return undefined;
  const none = (): number => 1e-6;
  const near = byPlace(step, [from - (to - from) / 2, to + (to - from) / 2], none, () => Infinity);
  const pieces = tryPieces(at, width, none, landmarks) ?? tryPieces(at, width, near, landmarks);
  return pieces && { pieces, outputStep: 1, allowed: none };
}

function closeTable(setting: Setting, node: NodeOf<"activation">, fn: Unary, axis: Axis, sizes: Sizes): Table {
  const { curveError, lookahead } = setting;
  const { width, step, real, seen, landmarks } = axis;
  const sampled = tabulate(257, (k) => fn((k / 128 - 1) * 2 ** width * step));
  const largest = Math.max(peak(sampled), sizes.largest);
  // The output's step is a power of two times the input's, so that a slope of 1 is exact.
  const outputStep = step / powerOfTwoBelow((2 ** (lookahead.width(node) + 0.5) * step) / largest);
  const value = (at: number): number => fn(real(at)) / outputStep;
  const typical = sizes.typical / outputStep;
  const most = lookahead.needs.exact.has(node) ? 0.25 / outputStep : Infinity;
  const size = lookahead.needs.isRelative(node) ? value : () => typical;
  const allowed = (at: number): number => Math.max(0.75, Math.min(most, curveError * Math.abs(size(at))));
  const strict: Tolerance = (first, last) => Math.min(allowed(first), allowed(last));
  const tolerance = byPlace(step, seen, strict, (first, last) => LAX * strict(first, last));
  const { pieces, slack } = fitPieces(value, width, tolerance, landmarks);
  return { pieces, outputStep, allowed: (at) => slack * allowed(at) };
}

/** The function on whole numbers, with straight lines between. A staircase too long for a table is then a line. */
const throughWholes =
  (fn: Unary): Unary =>
  (x) => {
    const below = Math.floor(x);
    return fn(below) + (x - below) * (fn(below + 1) - fn(below));
  };

/** The operands for which the table gives the function's value, even if they are off by `noise`. */
function trustedSpans(
  node: NodeOf<"activation">,
  axis: Axis,
  table: Table,
  noise: number,
  largest: number,
): Interval[] {
  const { width, step, real, seen, landmarks } = axis;
  const { fn } = node.activation;
  const lookUp = tableAt(table.pieces, width);
  const calibrated: Interval = [Math.floor(seen[0] / step) - 1, Math.ceil(seen[1] / step) + 1];
  const holds = (at: number): boolean => {
    const x = real(at);
    // The report measures the error on calibrated operands, but not at a pole between them.
    const close = at >= calibrated[0] - noise / step && at <= calibrated[1] + noise / step;
    if (close && Math.abs(fn(Math.min(seen[1], Math.max(seen[0], x)))) <= 1.5 * largest) return true;
    const given = lookUp(at) * table.outputStep;
    const allowed = Math.max((LAX + 1) * table.allowed(at) * table.outputStep, TRUSTED_SHARE * Math.abs(given));
    return [x - noise, x, x + noise].every((operand) => Math.abs(fn(operand) - given) <= allowed);
  };
  const points = [...calibrated, ...landmarks];
  let first = -(2 ** width);
  for (const [level] of table.pieces) {
    points.push(...[0, 0.23, 0.5, 0.81, 1].map((share) => first + Math.round(share * (2 ** level - 1))));
    first += 2 ** level;
  }
  for (let far = 2 ** width; far < 2 ** (32 - axis.shift); far = Math.ceil(1.19 * far)) points.push(far, -far);
  return spansWhere(holds, points).filter((span) => overlap([span], calibrated).length > 0);
}

export function curve(setting: Setting, node: NodeOf<"activation">, form: Form): Form {
  const { activation, pool, size, inputs } = node;
  const { needs } = setting.lookahead;
  const exact = Boolean(activation.jumps) || needs.exact.has(node);
  const rough = setting.lookahead.hasManyTables && !exact && !needs.isRelative(node);
  const sizes = sizesOf(setting, node, rough);
  const sum = sumOf(setting.stages, form, {
    bits: exact ? setting.bits : bitsFor(form, setting.bits),
    keepsWholes: exact,
    powerOfTwo: rough,
  });
  const axis = axisFor(setting, node, sum, sizes);
  const fn = tamed(setting, node, sizes);
  const table =
    (activation.jumps && wholeTable(fn, axis)) ||
    closeTable(
      setting,
      node,
      activation.jumps && needs.exact.has(inputs[0]) && isStaircase(fn, axis) ? throughWholes(fn) : fn,
      axis,
      sizes,
    );

  const [{ shift, width, step }, { pieces, outputStep }] = [axis, table];
  const noise = exact ? 0 : 2 * Math.max(step, ...form.held.map(({ gain }) => peak(gain)));
  const spans = trustedSpans(node, axis, table, noise, sizes.largest);
  const read = { bits: sum.bits, shift, ...tapsField(pool) };
  const guard = guarding({ reads: "operands", ...read, spans }, shiftedRange(sum, shift));
  const circuit = { kind: "curve", bits: sum.bits, shift, width, ...tapsField(pool), pieces } as const;
  const view = setting.stages.addSum(sum, circuit, { nodes: form.origins, scale: 1 / outputStep }, windowsOf(pool));
  setting.stages.guardLast(guard);
  const [low, high] = curveRange(pieces).map((bound) => filled(size, bound));
  return heldForm({ view, gain: filled(size, outputStep), low, high });
}

const isStaircase = (fn: Unary, { landmarks, real }: Axis): boolean =>
  landmarks.every((at) => Number.isInteger(fn(real(at))));
