import { describe, expect, test } from "vitest";
import { boostedTrees } from "../../bench/forest.ts";
import { loadModel } from "../../compiler/compile.ts";
import { ELEMENT } from "../../compiler/onnx/schema.ts";
import { weightCount } from "../../shared/model/conv.ts";
import { answer, compiled, refusal } from "./helpers.ts";
import { beside, COMPARISONS, randomTrees, Table, times } from "./tables.ts";

/** Features of very different sizes, and rows that lie on their thresholds, next to them, or have gaps. */
function features(seed, classicalOpset) {
  const net = new Table(seed, classicalOpset);
  const { random } = net;
  const thresholds = [1e-6, 1, 30, 1e7].map((size) => [0, ...random.values(4, -size, size)]);
  thresholds.push([0, 1, 2, 3, 1e-35]);
  const value = (own) =>
    random.between(0, 1) < 0.1 ? null : beside(random.pick(own), random.pick([0, 0, 1, -1, 5e6, -5e6]));
  const usual = (own) => (own.includes(1e-35) ? random.pick([null, 0, 1, 2, 3, 1e-35, 0.5]) : value(own));
  const rows = (count) => times(count, () => ({ x: thresholds.map(usual) }));
  return { net, random, thresholds, rows, x: net.column("x", "float32", thresholds.length) };
}

const signed = (random, targets) => () => targets.map((target) => [target, random.between(-1, 1)]);

const CLASSIFIERS = {
  "a random forest": (random) => ({
    leaf: () => [0, 1, 2].map((target) => [target, random.between(0, 1 / 8)]),
    more: { classlabels_strings: ["low", "middle", "high"] },
  }),
  "a forest of two classes with tied votes": (random) => ({
    trees: random.pick([6, 10, 20]),
    leaf() {
      return [[0, random.integer(0, 1) / this.trees]];
    },
    more: { classlabels_int64s: [3, 7] },
  }),
  "boosted trees of two classes": (random) => ({
    leaf: signed(random, [0]),
    more: { classlabels_int64s: [0, 1], post_transform: "LOGISTIC", base_values: { floats: [0.3] } },
  }),
  "the margins of two classes": (random) => ({ leaf: signed(random, [0]), more: { classlabels_int64s: [0, 1] } }),
  "boosted trees of four classes": (random) => ({
    leaf: (tree) => [[tree % 4, random.between(-1, 1)]],
    more: { classlabels_int64s: [1, 2, 4, 8], post_transform: "SOFTMAX", base_values: { floats: [0.5, 0, -1, 0.2] } },
  }),
};

describe.each([1, 2, 3])("with ties and gaps, seed %i", (seed) => {
  test.each(Object.keys(CLASSIFIERS))("%s agrees with ONNX Runtime", async (kind) => {
    const { net, random, thresholds, rows, x } = features(seed);
    const recipe = { prefix: "class", trees: 8, depth: 2 + seed, thresholds, ...CLASSIFIERS[kind](random) };
    const trees = randomTrees(random, { ...recipe, leaf: recipe.leaf.bind(recipe) });
    const outputs = net.nodeWithOutputs(2, "TreeEnsembleClassifier", [x], { ...trees, ...recipe.more });
    await net.expectAgreement(outputs, rows(8), rows(80));
  });

  test.each(["SUM", "AVERAGE", "MIN", "MAX"])("a regression by %s agrees with ONNX Runtime", async (aggregate) => {
    const { net, random, thresholds, rows, x } = features(seed + 10);
    const trees = randomTrees(random, {
      prefix: "target",
      trees: 5,
      depth: 4,
      thresholds,
      leaf: signed(random, [0, 1]),
    });
    const more = { n_targets: 2, aggregate_function: aggregate, base_values: { floats: [2, -1] } };
    await net.expectAgreement([net.node("TreeEnsembleRegressor", [x], { ...trees, ...more })], rows(24), rows(60));
  });
});

test.each([
  ["LOGISTIC", (random) => signed(random, [0, 1, 2])],
  ["PROBIT", (random) => () => [0, 1, 2].map((target) => [target, random.between(0.03, 0.3)])],
  ["SOFTMAX_ZERO", (random) => () => [[random.integer(0, 2), random.between(0.2, 1)]]],
])("the post-transform %s agrees with ONNX Runtime", async (transform, leaves) => {
  const { net, random, thresholds, rows, x } = features(5);
  const trees = randomTrees(random, { prefix: "target", trees: 3, depth: 3, thresholds, leaf: leaves(random) });
  const output = net.node("TreeEnsembleRegressor", [x], { ...trees, n_targets: 3, post_transform: transform });
  await net.expectAgreement([output], rows(64), rows(40), 0.01);
});

test("a deep tree takes several blocks, and not the square of its leaves", async () => {
  const { net, random, rows, x } = features(6);
  const thresholds = [1e-6, 1, 30, 1e7].map((size) => [...random.values(50, -size, size)]);
  const recipe = { prefix: "target", trees: 2, depth: 11, stop: 0.12, modes: COMPARISONS.slice(0, 4), thresholds };
  const trees = randomTrees(random, { ...recipe, leaf: signed(random, [0]) });
  const output = net.node("TreeEnsembleRegressor", [x], { ...trees, n_targets: 1 });
  const { program } = await net.expectAgreement([output], rows(4), rows(40));
  const { groups, outputs } = program.stages[1].linear.conv;
  expect(groups).toBeGreaterThan(6);
  expect(outputs / groups).toBe(64);
});

test("LightGBM's chains of categories are one branch each", async () => {
  const net = new Table();
  // Twelve sets of three categories in a row would be half a million paths.
  const nodes = times(12, (level) =>
    times(3, (k) => [4 * level + k, level % 2, level + 2 * k, 4 * level + 4, 4 * level + k + 1]),
  );
  const all = [...nodes.flat(), ...times(13, (level) => [Math.min(48, 4 * level + 3), 0, 0, 0, 0])];
  const leaves = all.slice(36).map(([id]) => id);
  const output = net.node("TreeEnsembleRegressor", [net.column("x", "float32", 2)], {
    ...{ nodes_treeids: all.map(() => 0), nodes_nodeids: all.map((node) => node[0]) },
    ...{ nodes_featureids: all.map((node) => node[1]), nodes_values: { floats: all.map((node) => node[2]) } },
    ...{ nodes_truenodeids: all.map((node) => node[3]), nodes_falsenodeids: all.map((node) => node[4]) },
    nodes_modes: all.map((_, k) => (k < 36 ? "BRANCH_EQ" : "LEAF")),
    ...{ target_treeids: leaves.map(() => 0), target_nodeids: leaves, target_ids: leaves.map(() => 0) },
    ...{ target_weights: { floats: leaves }, n_targets: 1 },
  });
  const rows = times(49, (k) => ({ x: [k % 7, Math.floor(k / 7)] }));
  const { program } = await net.expectAgreement([output], rows.slice(0, 4), rows);
  expect(program.stages[1].linear.conv.outputs).toBeLessThanOrEqual(128);
});

const floats = (values) => ({ tensor: { dims: [values.length], type: ELEMENT.float, floats: values } });

function ensemble(net, x, { modes, splits, weights, members, ...lists }) {
  return net.node("TreeEnsemble", [x], {
    nodes_modes: { tensor: { dims: [modes.length], type: ELEMENT.uint8, int32s: modes } },
    ...{ nodes_splits: floats(splits), leaf_weights: floats(weights) },
    ...(members && { membership_values: floats(members) }),
    ...lists,
  });
}

// The first two are ONNX's conformance cases (Apache-2.0), which are newer than Debian's copy.
describe("TreeEnsemble", () => {
  const run = (net, output, rows) => {
    const model = compiled(net.finish(output), rows);
    return rows.map((row) => answer(model, row).output.map((value) => Number(value.toFixed(2)) + 0));
  };

  test("gives the specified answers for a single tree", () => {
    const net = new Table(1, 5);
    const output = ensemble(net, net.input([3, 2]), {
      ...{ n_targets: 2, tree_roots: [0], modes: [0, 0, 0], nodes_featureids: [0, 0, 0], splits: [3.14, 1.2, 4.2] },
      ...{ nodes_truenodeids: [1, 0, 1], nodes_trueleafs: [0, 1, 1], nodes_falsenodeids: [2, 2, 3] },
      ...{ nodes_falseleafs: [0, 1, 1], leaf_targetids: [0, 1, 0, 1], weights: [5.23, 12.12, -12.23, 7.21] },
    });
    const rows = [
      [1.2, 3.4],
      [-0.12, 1.66],
      [4.14, 1.77],
    ];
    expect(run(net, output, rows)).toEqual([
      [5.23, 0],
      [5.23, 0],
      [0, 12.12],
    ]);
  });

  test("gives the specified answers for sets", () => {
    const net = new Table(1, 5);
    const output = ensemble(net, net.input(["batch", 1]), {
      ...{
        n_targets: 4,
        tree_roots: [0],
        modes: [0, 6, 6],
        nodes_featureids: [0, 0, 0],
        splits: [11, 232344, Number.NaN],
      },
      ...{ nodes_truenodeids: [1, 0, 1], nodes_trueleafs: [0, 1, 1], nodes_falsenodeids: [2, 2, 3] },
      ...{ nodes_falseleafs: [1, 0, 1], leaf_targetids: [0, 1, 2, 3], weights: [1, 10, 1000, 100] },
      members: [1.2, 3.7, 8, 9, Number.NaN, 12, 7, Number.NaN],
    });
    const [first, third, fourth] = [
      [1, 0, 0, 0],
      [0, 0, 1000, 0],
      [0, 0, 0, 100],
    ];
    const rows = [[1.2], [3.4], [-0.12], [Number.NaN], [12], [7]];
    expect(run(net, output, rows)).toEqual([first, fourth, fourth, third, third, [0, 10, 0, 0]]);
  });

  test.each([1, 2, 3])("agrees with ONNX Runtime, seed %i", async (seed) => {
    const { net, random, thresholds, rows, x } = features(seed, 5);
    const each = (make) => times(28, make);
    const [tested, modes] = [each(() => random.integer(0, 4)), each(() => random.integer(0, 5))];
    // Four full trees of seven branches.
    const child = (side) =>
      each((k) => (k % 7 < 3 ? k + (k % 7) + 1 + side : 8 * Math.floor(k / 7) + 2 * ((k % 7) - 3) + side));
    const output = ensemble(net, x, {
      ...{ n_targets: 2, tree_roots: [0, 7, 14, 21], aggregate_function: seed % 2, post_transform: seed - 1, modes },
      ...{ nodes_featureids: tested, splits: tested.map((feature) => random.pick(thresholds[feature])) },
      ...{ nodes_truenodeids: child(0), nodes_falsenodeids: child(1) },
      ...{ nodes_trueleafs: each((k) => Number(k % 7 >= 3)), nodes_falseleafs: each((k) => Number(k % 7 >= 3)) },
      nodes_missing_value_tracks_true: each(() => random.integer(0, 1)),
      ...{ leaf_targetids: times(32, () => random.integer(0, 1)), weights: [...random.values(32)] },
    });
    await net.expectAgreement([output], rows(8), rows(60));
  });
});

test("trees on computed features agree with ONNX Runtime away from their thresholds", async () => {
  const net = new Table(8);
  const { random } = net;
  const x = net.node("MatMul", [net.column("x", "float32", 4), net.floats([4, 3], random.values(12))]);
  const recipe = { prefix: "target", trees: 4, depth: 3, modes: COMPARISONS.slice(0, 4), leaf: signed(random, [0]) };
  const trees = randomTrees(random, { ...recipe, thresholds: times(3, () => [...random.values(5)]) });
  const rows = (count) => times(count, () => ({ x: [...random.values(4)] }));
  await net.expectAgreement([net.node("TreeEnsembleRegressor", [x], { ...trees, n_targets: 1 })], rows(64), rows(30));
});

test("two ensembles of the same padded size differ in nothing public but scales", () => {
  const [first, second] = [21, 22].map((seed) => {
    const { net, random, thresholds, rows, x } = features(seed);
    // The second tests two of the features and has sparse trees.
    const own = seed === 21 ? { thresholds, stop: 0 } : { thresholds: thresholds.slice(0, 2), stop: 0.5 };
    const recipe = { prefix: "class", trees: 6, depth: 5, modes: COMPARISONS.slice(0, 4), ...own };
    const trees = randomTrees(random, { ...recipe, leaf: () => [[0, random.between(-seed, seed) ** 3]] });
    const more = { classlabels_int64s: [0, 1], post_transform: "LOGISTIC" };
    return compiled(
      net.finish(...net.nodeWithOutputs(2, "TreeEnsembleClassifier", [x], { ...trees, ...more })),
      rows(20),
    );
  });
  const unscaled = ({ program }) => ({ ...program, output: { ...program.output, scale: 1 } });
  expect(unscaled(second)).toEqual(unscaled(first));
  expect(second.weights[0].weights).not.toEqual(first.weights[0].weights);
});

test("100 trees of depth 6 are three maps, the second in groups, with one comparison for each branch and leaf", () => {
  const { bytes, inputs } = boostedTrees(100, 6, 30);
  const { stages } = compiled(bytes, inputs.slice(0, 2)).program;
  expect(stages.map(({ linear }) => weightCount(linear.conv))).toEqual([60 * 6300, 100 * 63 * 64, 2 * 6400]);
  expect(stages.map(({ circuit }) => circuit?.bits)).toEqual([32, 7, undefined]);
});

test.each([
  ["leads back to itself", { nodes_truenodeids: [0, 0, 0] }],
  ["has no node 9", { nodes_falsenodeids: [9, 0, 0] }],
  ["tests feature 4 of 2", { nodes_featureids: [4, 0, 0] }],
  ["target 3 of 1", { target_ids: [0, 3] }],
  ["differ in length", { nodes_values: { floats: [1] } }],
])("a tree that %s is refused", (why, change) => {
  const net = new Table();
  const output = net.node("TreeEnsembleRegressor", [net.column("x", "float32", 2)], {
    ...{ nodes_treeids: [0, 0, 0], nodes_nodeids: [0, 1, 2], nodes_modes: ["BRANCH_LT", "LEAF", "LEAF"] },
    ...{ nodes_featureids: [0, 0, 0], nodes_values: { floats: [1, 0, 0] }, n_targets: 1 },
    ...{ nodes_truenodeids: [1, 0, 0], nodes_falsenodeids: [2, 0, 0], target_treeids: [0, 0] },
    ...{ target_nodeids: [1, 2], target_ids: [0, 0], target_weights: { floats: [1, 2] }, ...change },
  });
  expect(refusal(() => loadModel(net.finish(output))).message).toContain(why);
});
