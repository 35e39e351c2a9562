import { describe, expect, test } from "vitest";
import { compile, loadModel } from "../../compiler/compile.ts";
import { ELEMENT } from "../../compiler/onnx/schema.ts";
import { encodeInput } from "../../shared/model/encoding.ts";
import { toSample } from "../../shared/model/fields.ts";
import { answer, compiled, refusal } from "./helpers.ts";
import { beside, COMPARISONS, randomTrees, Table, times } from "./tables.ts";

const PLANS = ["basic", "plus", "premium"];
const NAN = { float: Number.NaN };
const imputed = (net, x, ...floats) =>
  net.node("Imputer", [x], { imputed_value_floats: { floats }, replaced_value_float: NAN });
const scaled = (net, x, offset, scale) =>
  net.node("Scaler", [x], { offset: { floats: offset }, scale: { floats: scale } });
const toFloat = (net, x) => net.node("Cast", [x], { to: ELEMENT.float });
const orGap = (random, value) => (random.between(0, 1) < 0.2 ? null : value);

/** Each makes a column and what a pipeline does to it: the result, its width, a value, and thresholds for the result. */
const COLUMNS = {
  "filled and scaled": (net, name) => ({
    out: scaled(net, imputed(net, net.column(name), 41.5), [39.7], [0.11]),
    value: (random) => orGap(random, random.integer(18, 70)),
    thresholds: [20, 41.5, 55].map((age) => Math.fround(Math.fround(age - Math.fround(39.7)) * Math.fround(0.11))),
  }),
  "scaled and filled": (net, name) => ({
    out: imputed(net, scaled(net, net.column(name), [2000], [-0.1]), 0.25),
    value: (random) => orGap(random, random.between(1980, 2020)),
    thresholds: [-1, 0.25, 1],
  }),
  "filled from outside its range": (net, name) => ({
    out: imputed(net, net.column(name), -3),
    value: (random) => orGap(random, random.between(1, 2)),
    thresholds: [-3, 1.5],
  }),
  "with a code for gaps": (net, name) => ({
    out: net.node("Imputer", [net.column(name)], {
      imputed_value_floats: { floats: [1.5] },
      replaced_value_float: { float: -1 },
    }),
    value: (random) => random.pick([-1, 0, 1, 2.25, 3]),
    thresholds: [0, 1.5, 2],
  }),
  "with a flag for gaps": (net, name) => {
    const x = net.column(name);
    const out = net.join(imputed(net, x, 0.5), toFloat(net, net.node("IsNaN", [x])));
    return { out, width: 2, value: (random) => orGap(random, random.between(0, 1)), thresholds: [0.5] };
  },
  "gaps filled by Where": (net, name) => {
    const x = net.column(name);
    const out = net.node("Where", [net.node("IsNaN", [x]), net.floats([], [0.75]), x]);
    return { out, value: (random) => orGap(random, random.between(0, 1)), thresholds: [0.3, 0.75] };
  },
  texts: (net, name) => ({
    out: net.node("OneHotEncoder", [net.column(name, "string")], { cats_strings: PLANS, zeros: 1 }),
    width: 3,
    value: (random) => random.pick([...PLANS, "other"]),
  }),
  "filled texts, as skl2onnx writes them": (net, name) => {
    const x = net.column(name, "string");
    const fill = net.node("LabelEncoder", [net.integers([0])], {
      keys_int64s: [0],
      values_strings: ["plus"],
      default_string: "plus",
    });
    const missing = net.node("LabelEncoder", [x], { keys_strings: [""], values_int64s: [1], default_int64: 0 });
    const whole = net.node("Where", [net.node("Cast", [missing], { to: ELEMENT.bool }), fill, x]);
    const out = net.node("OneHotEncoder", [whole], { cats_strings: PLANS, zeros: 1 });
    return { out, width: 3, value: (random) => random.pick([...PLANS, "", "other"]) };
  },
  "whole categories": (net, name) => ({
    out: net.node("OneHotEncoder", [net.column(name, "int64")], { cats_int64s: [10115, 3, -2], zeros: 1 }),
    width: 3,
    value: (random) => random.pick([10115, 3, -2, 4]),
  }),
  "filled categories in floats": (net, name) => {
    const whole = net.node("Cast", [imputed(net, net.column(name), 2)], { to: ELEMENT.int64 });
    const out = net.node("OneHotEncoder", [whole], { cats_int64s: [1, 2, 3], zeros: 0 });
    return { out, width: 3, value: (random) => orGap(random, random.integer(1, 3)) };
  },
  "ordinal texts": (net, name) => ({
    out: toFloat(
      net,
      net.node("LabelEncoder", [net.column(name, "string")], { keys_strings: PLANS, values_int64s: [2, 0, 1] }),
    ),
    value: (random) => random.pick([...PLANS, "other"]),
    thresholds: [-1, 0, 1],
  }),
  "target-encoded numbers": (net, name) => ({
    out: net.node("LabelEncoder", [net.column(name)], {
      ...{ keys_floats: { floats: [0.1, 7] }, values_floats: { floats: [0.83, -0.21] }, default_float: 0.4 },
    }),
    value: (random) => random.pick([0.1, 7, 2.5]),
    thresholds: [0.4, 0],
  }),
  "mapped and then one-hot": (net, name) => {
    const ids = net.node("CategoryMapper", [net.column(name, "string")], {
      cats_strings: PLANS,
      cats_int64s: [5, 5, 9],
    });
    return {
      out: net.node("OneHotEncoder", [ids], { cats_int64s: [5, 9] }),
      width: 2,
      value: (random) => random.pick(PLANS),
    };
  },
  binarised: (net, name) => ({
    out: net.node("Binarizer", [net.column(name)], { threshold: 0.3 }),
    value: (random) => beside(0.3, random.pick([0, 1, -1, 1e7])),
  }),
};

function pipeline(seed, kinds) {
  const net = new Table(seed);
  const columns = kinds.map((kind, k) => COLUMNS[kind](net, `column ${k}`));
  const thresholds = columns.flatMap(({ width = 1, thresholds = [0, 0.5, 1] }) => times(width, () => thresholds));
  const rows = (count) =>
    times(count, () => Object.fromEntries(columns.map(({ value }, k) => [`column ${k}`, value(net.random)])));
  return { net, rows, thresholds, x: net.join(...columns.map(({ out }) => out)) };
}

const linear = (net, x, width) =>
  net.node("LinearRegressor", [x], {
    coefficients: net.randomFloats(2 * width),
    intercepts: net.randomFloats(2),
    targets: 2,
  });

function forest(net, x, thresholds) {
  const leaf = () => [[0, net.random.between(-1, 1)]];
  const trees = randomTrees(net.random, { prefix: "target", trees: 6, depth: 3, thresholds, leaf, modes: COMPARISONS });
  return net.node("TreeEnsembleRegressor", [x], { ...trees, n_targets: 1 });
}

describe.each(Object.keys(COLUMNS))("a column of %s", (kind) => {
  test("agrees with ONNX Runtime before a linear model", async () => {
    const { net, x, rows, thresholds } = pipeline(1, [kind]);
    await net.expectAgreement([linear(net, x, thresholds.length)], rows(40), rows(30));
  });

  test("agrees with ONNX Runtime before trees", async () => {
    const { net, x, rows, thresholds } = pipeline(2, [kind]);
    await net.expectAgreement([forest(net, x, thresholds)], rows(20), rows(30));
  });
});

test.each([3, 4, 5, 6, 7, 8])("random pipeline %i agrees with ONNX Runtime", async (seed) => {
  const { random } = new Table(seed);
  const { net, x, rows, thresholds } = pipeline(
    seed,
    times(6, () => random.pick(Object.keys(COLUMNS))),
  );
  const head =
    seed % 2 ? forest(net, x, thresholds) : linear(net, net.node("Relu", [linear(net, x, thresholds.length)]), 2);
  await net.expectAgreement([head], rows(64), rows(40), seed % 2 ? 1e-3 : 5e-3);
});

describe("an Imputer", () => {
  const build = (fill) => {
    const net = new Table();
    const output = linear(
      net,
      net.node("Relu", [linear(net, imputed(net, net.column("x", "float32", 2), fill, 1.5), 2)]),
      2,
    );
    const complete = times(32, () => ({ x: [...net.random.values(2, 1, 2)] }));
    return net.expectAgreement([output], complete, [{ x: [null, 1.2] }, { x: [1.7, null] }, ...complete]);
  };

  test("fills gaps that calibration lacks, even from far away, in a program that the first release reads", async () => {
    const { program } = await build(-20);
    expect(program.version).toBe(1);
    expect(program.input.min).toBeGreaterThan(0);
  });

  test("keeps its fills out of the program", async () => {
    const [first, second] = [await build(1.25), await build(1.75)];
    expect(second.program.input).toEqual(first.program.input);
    expect(second.program.stages[0]).toEqual(first.program.stages[0]);
    expect(second.program.stages.map(({ operands }) => operands)).toEqual(
      first.program.stages.map(({ operands }) => operands),
    );
  });
});

describe("a client refuses", () => {
  const net = new Table();
  const age = net.column("age");
  const parts = [
    net.node("OneHotEncoder", [net.column("plan", "string")], { cats_strings: PLANS, zeros: 0 }),
    net.node("OneHotEncoder", [net.column("tier", "int64")], { cats_int64s: [1, 2], zeros: 0 }),
    net.node("Binarizer", [net.column("dose")], { threshold: 0.5 }),
    ...[imputed(net, age, 30), age],
  ];
  const good = { age: 30, plan: "plus", tier: 1, dose: 1 };
  const bytes = net.finish(linear(net, net.join(...parts), 8));
  const { input, version } = compile(loadModel(bytes), { calibration: [good, { ...good, age: 60 }] }).program;

  test.each([
    [{ plan: "gold" }, '"plan": "gold" is not one of "basic", "plus", "premium"'],
    [{ tier: 3 }, '"tier" is 3, not one of "1", "2"'],
    [{ dose: null }, '"dose" is NaN, and the model does not fill this gap'],
    [{ age: null }, '"age" is NaN'],
    [{ age: 500 }, '"age" is 500, outside the range'],
    [{ age: "old" }, '"age" is "old", not a number'],
    [{ age: [1, 2] }, '"age" has 2 values'],
  ])("%j", (change, why) => {
    expect(() => encodeInput(input, toSample(input, { ...good, ...change }))).toThrow(why);
  });

  test("an object that lacks a feature, naming it; and a released client refuses the whole program", () => {
    expect(() => toSample(input, { Age: 30, PLAN: "plus", dose: 1 })).toThrow('the model needs "tier"');
    expect(version).toBe(2);
  });
});

test("a model that computes with a text is refused, naming the input", () => {
  const net = new Table();
  const bytes = net.finish(
    net.node("Identity", [net.join(net.column("plan", "string"), net.column("city", "string"))]),
  );
  expect(refusal(() => loadModel(bytes)).message).toContain('computes with the text "plan"');
});

// ONNX's conformance cases for these operators (Apache-2.0) are newer than Debian's copy.
const tensor = (type, field, values) => ({ tensor: { dims: [values.length], type, [field]: values } });
const [KEYS, SHORTS] = [
  ["a", "b", "c"],
  { values_tensor: tensor(ELEMENT.int16, "int32s", [0, 1, 2]), default_tensor: tensor(ELEMENT.int16, "int32s", [42]) },
];

test.each([
  [{ keys_strings: KEYS, values_int64s: [0, 1, 2], default_int64: 42 }, 42],
  [{ keys_strings: KEYS, values_int64s: [0, 1, 2] }, -1],
  [
    {
      keys_tensor: tensor(
        ELEMENT.string,
        "strings",
        KEYS.map((key) => Buffer.from(key)),
      ),
      ...SHORTS,
    },
    42,
  ],
  [{ keys_strings: KEYS, ...SHORTS }, 42],
])("LabelEncoder passes conformance case %#", (attributes, other) => {
  const [net, texts] = [new Table(), [..."abdcg"]];
  const model = compiled(net.finish(net.node("LabelEncoder", [net.input([5], ELEMENT.string)], attributes)), [texts]);
  const { output } = answer(model, toSample(model.program.input, texts));
  expect(output).toEqual([0, 1, other, 2, other].map((value) => expect.closeTo(value, 4)));
});

test("a label is looked up at the end", async () => {
  const net = new Table(4);
  const scores = linear(net, net.column("x", "float32", 3), 3);
  const names = { keys_int64s: [1, 0], values_strings: ["yes", "no"] };
  const label = net.node("LabelEncoder", [net.node("ArgMax", [scores], { axis: 1 })], names);
  const rows = times(20, () => ({ x: [...net.random.values(3, -5, 5)] }));
  await net.expectAgreement([label, scores], rows, rows);
});

describe("a support-vector machine agrees with ONNX Runtime", () => {
  function machine(seed, kernel) {
    const net = new Table(seed);
    const x = scaled(net, net.column("x", "float32", 4), [5, 0, 100, 0], [1, 1, 0.1, 50]);
    const value = (k) => [5, 0, 100, 0][k] + net.random.between(-1.5, 1.5) / [1, 1, 0.1, 50][k];
    const common = {
      kernel_type: kernel,
      kernel_params: { floats: [0.3, 0.5, 3] },
      support_vectors: net.randomFloats(48, -1.5, 1.5),
    };
    return { net, x, common, rows: (count) => times(count, () => ({ x: times(4, value) })) };
  }

  function classify(kernel, classes, withChances) {
    const { net, x, common, rows } = machine(classes, kernel);
    const pairs = (classes * (classes - 1)) / 2;
    const outputs = net.nodeWithOutputs(2, "SVMClassifier", [x], {
      ...{
        ...common,
        classlabels_ints: times(classes, (k) => 10 + k),
        vectors_per_class: times(classes, () => 12 / classes),
      },
      ...{ coefficients: net.randomFloats(12 * (classes - 1)), rho: net.randomFloats(pairs, -0.2, 0.2) },
      ...(withChances && { prob_a: net.randomFloats(pairs, -3, -1), prob_b: net.randomFloats(pairs, -0.3, 0.3) }),
    });
    return net.expectAgreement(outputs, rows(64), rows(25), 0.01);
  }

  test.each(["LINEAR", "RBF", "POLY", "SIGMOID"])("on three classes with the kernel %s", (kernel) =>
    classify(kernel, 3, false),
  );
  test("on two classes", () => classify("RBF", 2, false));
  test.each([2, 3, 4])("on the probabilities of %i classes", (classes) => classify("RBF", classes, true));

  test.each([0, 1])("on a regression, with one_class %i", async (oneClass) => {
    const { net, x, common, rows } = machine(7, "RBF");
    const more = { n_supports: 12, coefficients: net.randomFloats(12), rho: { floats: [0.1] }, one_class: oneClass };
    await net.expectAgreement([net.node("SVMRegressor", [x], { ...common, ...more })], rows(64), rows(25), 0.01);
  });
});
