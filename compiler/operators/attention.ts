// The fused operators of transformers, spelled out, and the steps that build their masks and positions.
import { range } from "../../shared/base/counting.ts";
import { activate, add, multiply, subtract } from "../graph/pointwise.ts";
import { tabulate } from "../graph/reals.ts";
import {
  broadcast,
  type Constant,
  checkedSize,
  concat,
  constant,
  reshape,
  scalar,
  slice,
  type Tensor,
  transpose,
} from "../graph/tensor.ts";
import { badModel, MAX_CONSTANT } from "../limits.ts";
import { ELEMENT } from "../onnx/schema.ts";
import { axisIn, type Call, type Operators } from "./call.ts";
import { choose } from "./choosing.ts";
import { timesTransposedStack } from "./contraction.ts";
import { gatherAlong } from "./indexing.ts";
import { softmax } from "./normalising.ts";

/** 1 where a column lies an allowed distance to the right of the diagonal, and 0 elsewhere. */
function band(rows: number, columns: number, allows: (distance: number) => boolean): Constant {
  const size = checkedSize([rows, columns], MAX_CONSTANT);
  return constant(
    tabulate(size, (i) => Number(allows((i % columns) - Math.floor(i / columns)))),
    [rows, columns],
  );
}

/** As [batch, head, token, value], from that or from [batch, token, head * value]. */
function byHead(x: Tensor, heads: () => number): Tensor {
  if (x.shape.length === 4) return x;
  const [batch, tokens, width] = x.shape;
  return transpose(reshape(x, [batch, tokens, heads(), width / heads()]), [0, 2, 1, 3]);
}

function shapedLike(given: Tensor, y: Tensor): Tensor {
  const [batch, heads, tokens, width] = y.shape;
  return given.shape.length === 4 ? y : reshape(transpose(y, [0, 2, 1, 3]), [batch, tokens, heads * width]);
}

/** Each head of keys or values serves several heads of queries. */
function repeated(x: Tensor, heads: number): Tensor {
  const [batch, own, ...rest] = x.shape;
  const copies = broadcast(reshape(x, [batch, own, 1, ...rest]), [batch, own, heads / own, ...rest]);
  return reshape(copies, [batch, heads, ...rest]);
}

const penalty = (allowed: Tensor): Tensor => choose(allowed, scalar(0), scalar(-Infinity));

function attention(call: Call): Tensor[] {
  if (call.has(6)) badModel("it has the lengths of a padded cache; give it a mask instead");
  const queries = byHead(call.tensor(0), () => call.number("q_num_heads"));
  const [keys, values] = [1, 2].map((index) => {
    const fresh = byHead(call.tensor(index), () => call.number("kv_num_heads"));
    return call.has(index + 3) ? concat([call.tensor(index + 3), fresh], 2) : fresh;
  });
  const [[, heads, tokens, width], [, , known]] = [queries.shape, keys.shape];
  const products = timesTransposedStack(queries, repeated(keys, heads));
  let scores = multiply(products, scalar(call.number("scale", width ** -0.5)));
  const cap = call.number("softcap", 0);
  if (cap) scores = activate(scores, { fn: (x) => cap * Math.tanh(x / cap) });
  if (call.has(3)) {
    const mask = call.tensor(3);
    scores = add(scores, mask.type === ELEMENT.bool ? penalty(mask) : mask);
  }
  if (call.number("is_causal", 0)) {
    const past = call.has(4) ? call.tensor(4).shape[2] : 0;
    scores = add(scores, penalty(band(tokens, known, (distance) => distance <= past)));
  }
  const y = timesTransposedStack(softmax(scores, 3), transpose(repeated(values, heads), [0, 1, 3, 2]));
  return [shapedLike(call.tensor(0), y), keys, values];
}

function rotaryEmbedding(call: Call): Tensor {
  const x = byHead(call.tensor(0), () => call.number("num_heads"));
  const width = x.shape[3];
  const half = (call.number("rotary_embedding_dim", 0) || width) / 2;
  const [cos, sin] = [1, 2].map((index) => {
    const own = call.has(3) ? gatherAlong(call.tensor(index), 0, call.tensor(3)) : call.tensor(index);
    return reshape(own, own.shape.toSpliced(1, 0, 1));
  });
  const interleaved = call.number("interleaved", 0);
  const [a, b] = range(0, 2).map((k) => (interleaved ? slice(x, 3, k, half, 2) : slice(x, 3, k * half, half)));
  const turned = [subtract(multiply(a, cos), multiply(b, sin)), add(multiply(a, sin), multiply(b, cos))];
  const joined = interleaved
    ? concat(
        turned.map((part) => reshape(part, [...part.shape, 1])),
        4,
      )
    : concat(turned, 3);
  const y = concat([reshape(joined, x.shape.with(3, 2 * half)), slice(x, 3, 2 * half, width - 2 * half)], 3);
  return shapedLike(call.tensor(0), y);
}

function trilu(call: Call): Tensor {
  const [x, from] = [call.tensor(0), call.list("k", 1)?.[0] ?? 0];
  const [rows, columns] = x.shape.slice(-2);
  const kept = band(rows, columns, (distance) => (call.number("upper", 1) ? distance >= from : distance <= from));
  return { ...choose(kept, x, scalar(0)), type: x.type } as Tensor;
}

function cumulativeSum(call: Call): Tensor {
  const x = call.tensor(0);
  const axis = axisIn(x.shape.length, call.constant(1).data[0]);
  const [sign, least] = [call.number("reverse", 0) ? 1 : -1, call.number("exclusive", 0)];
  const order = [...x.shape.keys()].with(axis, x.shape.length - 1).with(-1, axis);
  const counted = band(x.shape[axis], x.shape[axis], (distance) => sign * distance >= least);
  return { ...transpose(timesTransposedStack(transpose(x, order), counted), order), type: x.type } as Tensor;
}

export const attending: Operators = {
  Attention: attention,
  RotaryEmbedding: rotaryEmbedding,
  Trilu: trilu,
  CumSum: cumulativeSum,
};
