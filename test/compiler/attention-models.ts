import { ELEMENT } from "../../compiler/onnx/schema.ts";

const [TOKENS, WIDTH, HEADS] = [6, 8, 2];
const LOWEST_FLOAT = -3.4028234663852886e38;

const tokens = (net, count = TOKENS) => net.reals("batch", count, WIDTH);
const heads = (net, x) => net.turned(net.shaped(net.linear(x, WIDTH, WIDTH), 0, 0, HEADS, -1), 0, 2, 1, 3);
const overKeys = (net, mask) => net.shaped(mask, -1, 1, 1, TOKENS);
const square = (net, value) => net.floats([TOKENS, TOKENS], Array(TOKENS ** 2).fill(value));
const norm = (net, x) =>
  net.node("LayerNormalization", [x, net.uniform([WIDTH], 0.5, 1.5), net.uniform([WIDTH], -0.2, 0.2)]);

/** `masked` changes the scores, and `after` the probabilities. */
export function attend(net, x, masked = (scores) => scores, after = (p) => p) {
  const products = net.node("MatMul", [heads(net, x), net.turned(heads(net, x), 0, 1, 3, 2)]);
  const p = net.node("Softmax", [masked(net.node("Div", [products, net.scalar(2)]))], { axis: -1 });
  const mixed = net.node("MatMul", [after(p), heads(net, x)]);
  return net.linear(net.shaped(net.turned(mixed, 0, 2, 1, 3), 0, 0, WIDTH), WIDTH, WIDTH);
}

export function encoder(net, x, masked) {
  const y = norm(net, net.node("Add", [x, attend(net, x, masked)]));
  return norm(net, net.node("Add", [y, net.linear(net.node("Relu", [net.linear(y, WIDTH, 12)]), 12, WIDTH)]));
}

const fused = (name, build) => ({ name, opset: 23, build });
const projections = (net, x, widths) => widths.map((width) => net.linear(x, WIDTH, width));

const rotary = (net, interleaved, rotary_embedding_dim) => {
  const angles = net.random.values(9 * (rotary_embedding_dim / 2), -3, 3);
  const tables = [Math.cos, Math.sin].map((fn) => net.floats([9, rotary_embedding_dim / 2], angles.map(fn)));
  const operands = [net.linear(tokens(net, 3), WIDTH, 12), ...tables, net.integers([4, 0, 8], [1, 3])];
  return net.node("RotaryEmbedding", operands, { num_heads: 2, interleaved, rotary_embedding_dim });
};

export const ATTENTION = [
  {
    name: "two encoder layers behind a class token",
    build(net) {
      const x = net.node("Concat", [net.uniform([1, 1, WIDTH]), tokens(net, TOKENS - 1)], { axis: 1 });
      const placed = net.node("Add", [x, net.uniform([TOKENS, WIDTH], -0.3, 0.3)]);
      return net.linear(net.at(encoder(net, encoder(net, placed)), 1, 0), WIDTH, 3);
    },
  },
  {
    name: "a causal mask of minus infinity that is added",
    build: (net) =>
      attend(net, tokens(net), (scores) =>
        net.node("Add", [scores, net.node("Trilu", [square(net, -Infinity), net.integers([1], [])])]),
      ),
  },
  {
    name: "a causal mask that is filled in",
    build(net) {
      const hidden = net.node("Equal", [net.node("Trilu", [square(net, 1)], { upper: 0 }), net.scalar(0)]);
      return attend(net, tokens(net), (scores) => net.node("Where", [hidden, net.scalar(-Infinity), scores]));
    },
  },
  ...[-1e4, -1e9, -Infinity].map((fill) => ({
    name: `padding that is filled with ${fill}`,
    build(net) {
      const [x, hidden] = [tokens(net), net.node("Equal", [overKeys(net, net.mask(TOKENS)), net.integers([0], [])])];
      return attend(net, x, (scores) => net.node("Where", [hidden, net.scalar(fill), scores]));
    },
  })),
  {
    name: "a padding mask and a causal one together, with a guard against NaN, as PyTorch writes them",
    build(net) {
      const [x, hidden] = [tokens(net), net.node("Not", [overKeys(net, net.mask(TOKENS, ELEMENT.bool))])];
      const causal = net.node("Trilu", [square(net, -Infinity), net.integers([1], [])]);
      const mask = net.node("Add", [causal, net.node("Where", [hidden, net.scalar(-Infinity), net.scalar(0)])]);
      const guarded = (p) => net.node("Where", [net.node("IsNaN", [p]), net.scalar(0), p]);
      return attend(net, x, (scores) => net.node("Add", [scores, mask]), guarded);
    },
  },
  {
    name: "a mask of the lowest float, and a mean over the real tokens",
    build(net) {
      const [x, mask] = [tokens(net), net.cast(net.mask(TOKENS), "float")];
      const penalty = net.node("Mul", [
        net.node("Sub", [net.scalar(1), overKeys(net, mask)]),
        net.scalar(LOWEST_FLOAT),
      ]);
      const y = encoder(net, x, (scores) => net.node("Add", [scores, penalty]));
      const weights = net.shaped(mask, -1, TOKENS, 1);
      const total = (values) => net.node("ReduceSum", [values, net.integers([1])], { keepdims: 0 });
      return net.node("Div", [total(net.node("Mul", [y, weights])), total(weights)]);
    },
  },
  {
    name: "a mask that is inverted and filled into itself, as Hugging Face's models do",
    build(net) {
      const x = tokens(net);
      const wide = net.node("Expand", [overKeys(net, net.mask(TOKENS)), net.integers([1, 1, TOKENS, TOKENS])]);
      const inverted = net.node("Sub", [net.scalar(1), net.cast(wide, "float")]);
      const mask = net.node("Where", [net.cast(inverted, "bool"), net.scalar(LOWEST_FLOAT), inverted]);
      return attend(net, x, (scores) => net.node("Add", [scores, mask]));
    },
  },
  {
    name: "a mask of both queries and keys, whose padded rows hide everything, as Keras makes it",
    build(net) {
      const [x, keys] = [tokens(net), overKeys(net, net.mask(TOKENS, ELEMENT.bool))];
      const both = net.cast(net.node("And", [keys, net.turned(keys, 0, 1, 3, 2)]), "float");
      const penalty = net.node("Mul", [net.node("Sub", [net.scalar(1), both]), net.scalar(-1e9)]);
      return attend(net, x, (scores) => net.node("Add", [scores, penalty]));
    },
  },
  {
    name: "the largest value over the real tokens",
    build(net) {
      const [x, real] = [net.linear(tokens(net), WIDTH, 4), net.shaped(net.mask(TOKENS, ELEMENT.bool), -1, TOKENS, 1)];
      return net.node("ReduceMax", [net.node("Where", [real, x, net.scalar(-Infinity)])], { axes: [1] });
    },
  },
  {
    name: "the Einsums of Keras, from three tokens to five",
    build(net) {
      const sum = (equation, ...operands) => net.node("Einsum", operands, { equation });
      const [x, memory] = [tokens(net, 3), tokens(net, 5)];
      const [q, k, v] = [x, memory, memory].map((each) =>
        sum("abc,cde->abde", each, net.uniform([WIDTH, HEADS, 3], -0.7, 0.7)),
      );
      const p = net.node("Softmax", [sum("aecd,abcd->acbe", k, q)], { axis: -1 });
      return sum("abcd,cde->abe", sum("acbe,aecd->abcd", p, v), net.uniform([HEADS, 3, WIDTH]));
    },
  },
  {
    name: "products of vectors, of broadcast stacks and of three operands",
    build(net) {
      const [a, b, v] = [net.reals(1, 2, 1, 3, 4), net.reals(1, 3, 4, 2), net.reals(1, 4)];
      const vector = net.shaped(v, 4);
      return [
        net.node("MatMul", [a, b]),
        net.node("MatMul", [vector, b]),
        net.node("MatMul", [net.uniform([3, 5, 4]), b]),
        net.node("Gemm", [v, v], { transA: 1 }),
        net.node("Einsum", [v, net.uniform([3, 4, 4]), v], { equation: "bi,oij,bj->bo" }),
      ];
    },
  },
  fused("the Attention operator, causal, with grouped queries and a soft cap", (net) =>
    net.node("Attention", projections(net, tokens(net), [8, 4, 6]), {
      q_num_heads: 4,
      kv_num_heads: 2,
      is_causal: 1,
      softcap: 2.5,
    }),
  ),
  fused("the Attention operator with a mask as an input", (net) => {
    const [x, mask] = [tokens(net), overKeys(net, net.mask(TOKENS, ELEMENT.bool))];
    const wide = net.node("Expand", [mask, net.integers([1, 1, TOKENS, TOKENS])]);
    return net.node("Attention", [heads(net, x), heads(net, x), heads(net, x), wide], { scale: 0.3 });
  }),
  fused("the Attention operator with a cache", (net) => {
    const x = tokens(net, 2);
    const past = [0, 1].map(() => net.reals("batch", HEADS, 3, 4));
    return net.nodeWithOutputs(3, "Attention", [heads(net, x), heads(net, x), heads(net, x), "", ...past], {
      is_causal: 1,
    });
  }),
  fused("RotaryEmbedding by halves", (net) => rotary(net, 0, 6)),
  fused("RotaryEmbedding of some pairs", (net) => rotary(net, 1, 4)),
  fused("RMSNormalization", (net) =>
    net.node("RMSNormalization", [net.linear(tokens(net), WIDTH, 5), net.uniform([5])]),
  ),
];
