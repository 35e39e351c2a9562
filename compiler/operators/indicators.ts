// Positions as rows of zeros with a single 1. The client makes those of its own input; the rest take comparisons.
import { range, sizeOf } from "../../shared/base/counting.ts";
import type { Node, Unary } from "../graph/node.ts";
import { activate, add, subtract } from "../graph/pointwise.ts";
import { constant, isConstant, reshape, slice, type Tensor, take, type Variable } from "../graph/tensor.ts";
import { checkLimit, MAX_COMPARISONS } from "../limits.ts";
import { coded } from "../tables/words.ts";

/** Along a longer axis, the client's positions cannot count from the end. */
const MAX_FROM_END = 1024;
/** The words of the sample itself need room too. */
const MAX_WORDS = 2_000_000;

function byComparing(positions: Tensor, length: number): Tensor {
  const [count, shape] = [sizeOf(positions.shape), [...positions.shape, length]];
  if (!isConstant(positions)) {
    const { node } = positions;
    if (node.kind === "move" && node.inputs.length === 1 && node.inputs[0].size < count && !node.picks.includes(0)) {
      const distinct = byComparing({ shape: [node.inputs[0].size], node: node.inputs[0] }, length);
      return reshape(
        take(
          distinct,
          0,
          Array.from(node.picks, (at) => at - 1),
        ),
        shape,
      );
    }
    const advice = "give the model the indices themselves as an input, so that the client can encode them";
    checkLimit("the number of comparisons in its look-up", count * length, MAX_COMPARISONS, advice);
  }
  const gaps = subtract(reshape(positions, [count, 1]), constant(range(0, length)));
  // A negative position counts from the end.
  const hits = [-length, 0];
  const fn = (gap: number): number => Number(hits.some((hit) => gap >= hit - 0.5 && gap < hit + 0.5));
  return reshape(activate(gaps, { fn, jumps: hits.flatMap((hit) => [hit - 0.5, hit + 0.5]) }), shape);
}

/** Which value of the sample an element is a function of, if of just one, and that function. */
function traced(node: Node, index: number): { at: number; fn: Unary } | undefined {
  if (node.kind === "input") return { at: index, fn: (value) => value };
  if (node.kind === "move") {
    let at = node.picks[index] - 1;
    for (const input of at < 0 ? [] : node.inputs) {
      if (at < input.size) return traced(input, at);
      at -= input.size;
    }
    return undefined;
  }
  const own: Unary | false =
    node.kind === "affine"
      ? (x) => node.gain[index] * x + node.offset[index]
      : node.kind === "activation" && !node.pool && node.activation.fn;
  const before = own && !node.fills && traced(node.inputs[0], index);
  return before ? { at: before.at, fn: (value) => own(before.fn(value)) } : undefined;
}

/**
 * For each position, the value of the sample that it is, and what the model has added to that. Keras also adds the
 * length to a negative one, as ONNX would anyway. A position that is clipped or wrapped does not qualify, since the
 * client would refuse values that the model takes.
 */
function fromSample({ node }: Variable, length: number): { at: number; added: number }[] | undefined {
  const sources = range(0, node.size).map((index) => {
    const source = traced(node, index);
    const added = source?.fn(0) ?? Number.NaN;
    const reaches = (to: number): boolean => [to, to < 0 ? to + length : to].includes(source?.fn(to - added) as number);
    const shifts =
      Number.isInteger(added) && [-length, -1, length, 2 ** 22].every(reaches) && range(0, length).every(reaches);
    return source && shifts ? { at: source.at, added } : undefined;
  });
  return sources.every((source) => source !== undefined) ? sources : undefined;
}

/**
 * One more axis, of `length`. A position outside it gives only zeros, or is refused by the client if it is `required`
 * to lie inside. The ids of a `table` cannot count from its end, since that would double what a client sends.
 */
export function indicators(positions: Tensor, length: number, need?: "required" | "table"): Tensor {
  if (isConstant(positions)) return byComparing(positions, length);
  const first = need === "table" || length > MAX_FROM_END ? 0 : -length;
  const advice = "use fewer tokens, or a smaller vocabulary";
  checkLimit(
    "the number of its ids times the rows of its table",
    positions.node.size * (length - first),
    MAX_WORDS,
    advice,
  );
  const sources = fromSample(positions, length);
  if (!sources) return byComparing(positions, length);
  const groups = sources.map(({ at, added }) => ({
    at,
    keys: range(first - added, length - added),
    strict: !!need || !first,
  }));
  const words = reshape(coded(positions, groups), [sources.length, length - first]);
  const rows = first ? add(slice(words, 1, 0, length), slice(words, 1, length, length)) : words;
  return reshape(rows, [...positions.shape, length]);
}
