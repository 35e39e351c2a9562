// Reads the trees from a node's attributes, in the layout of TreeEnsemble and in that of the two operators before it.
import { badModel } from "../limits.ts";
import { readTensor, text } from "../onnx/tensor.ts";
import type { Call } from "../operators/call.ts";
import type { Branch, Leaf, Tree } from "./forest.ts";

/** In the order of TreeEnsemble's numbers for them. */
const MODES: Record<string, (value: number, thresholds: number[]) => boolean> = {
  BRANCH_LEQ: (value, [threshold]) => value <= threshold,
  BRANCH_LT: (value, [threshold]) => value < threshold,
  BRANCH_GTE: (value, [threshold]) => value >= threshold,
  BRANCH_GT: (value, [threshold]) => value > threshold,
  BRANCH_EQ: (value, members) => members.includes(value),
  BRANCH_NEQ: (value, [threshold]) => value !== threshold,
  BRANCH_MEMBER: (value, members) => members.includes(value),
};

interface Fork extends Branch {
  mode: string;
  gapIsYes: boolean;
}

/** A list that is an attribute or a tensor, under its name or with `_as_tensor`. */
export function numbersOf(call: Call, name: string): number[] {
  const stored = call.attribute(name)?.t ?? call.attribute(`${name}_as_tensor`)?.t;
  return stored ? [...readTensor(stored).data] : (call.list(name) ?? []);
}

/** Lists that have an entry for each of the same things. */
function columns(call: Call, ...names: string[]): number[][] {
  const lists = names.map((name) => numbersOf(call, name));
  const odd = lists.findIndex(({ length }) => length !== lists[0].length);
  return odd < 0 ? lists : badModel(`its ${names[0]} and ${names[odd]} differ in length`);
}

function fork(feature: number, mode: string, given: number[], gapIsYes: boolean): Fork {
  const compare = Object.hasOwn(MODES, mode) ? MODES[mode] : badModel(`"${mode}" is not a way to compare`);
  const thresholds = given.map(Math.fround).filter((threshold) => !Number.isNaN(threshold));
  const holds = (value: number): boolean => compare(value, thresholds) || (gapIsYes && Number.isNaN(value));
  return { feature, mode, gapIsYes, test: { thresholds, holds }, yes: { values: [] }, no: { values: [] } };
}

/** LightGBM's sets of categories come as chains of BRANCH_EQ that share a subtree, which would be repeated for each. */
function joinChains(forks: Fork[]): void {
  const continues = (first: Fork, next: Partial<Fork>): next is Fork =>
    next.mode === "BRANCH_EQ" && next.feature === first.feature && next.yes === first.yes;
  for (const first of forks.filter(({ mode }) => mode === "BRANCH_EQ")) {
    const chain = new Set([first]);
    let next = first.no as Partial<Fork>;
    for (; continues(first, next) && !chain.has(next); next = next.no as Partial<Fork>) chain.add(next);
    const members = [...chain].flatMap(({ test }) => test.thresholds);
    const gapIsYes = [...chain].some((each) => each.gapIsYes);
    Object.assign(first, fork(first.feature, first.mode, members, gapIsYes), { yes: first.yes, no: next });
  }
}

/** `prefix` is `class` or `target`. A tree starts at the first of its nodes. */
export function listedTrees(call: Call, prefix: string): Tree[] {
  const names = ["treeids", "nodeids", "featureids", "values", "truenodeids", "falsenodeids"];
  const [trees, ids, features, values, yes, no] = columns(call, ...names.map((name) => `nodes_${name}`));
  const modes = call.attribute("nodes_modes")?.strings.map(text) ?? [];
  const gaps = numbersOf(call, "nodes_missing_value_tracks_true");
  const nodes = modes.map((mode, i): Leaf | Fork =>
    mode === "LEAF" ? { values: [] } : fork(features[i], mode, [values[i]], gaps[i] === 1),
  );
  if (!nodes.length || nodes.length !== trees.length) badModel("its nodes_modes do not match its nodes");
  const byId = new Map(nodes.map((node, i) => [`${trees[i]} ${ids[i]}`, node]));
  const find = (tree: number, id: number): Tree =>
    byId.get(`${tree} ${id}`) ?? badModel(`tree ${tree} has no node ${id}`);
  const roots = new Map<number, Tree>();
  for (const [i, node] of nodes.entries()) {
    if (!roots.has(trees[i])) roots.set(trees[i], node);
    if ("test" in node) [node.yes, node.no] = [find(trees[i], yes[i]), find(trees[i], no[i])];
  }
  const fields = ["treeids", "nodeids", "ids", "weights"].map((name) => `${prefix}_${name}`);
  const [leafTrees, leafIds, targets, weights] = columns(call, ...fields);
  for (const [i, target] of targets.entries()) {
    const leaf = find(leafTrees[i], leafIds[i]);
    if ("values" in leaf) leaf.values.push([target, weights[i]]);
  }
  joinChains(nodes.filter((node) => "test" in node));
  return [...roots.values()];
}

export function indexedTrees(call: Call): Tree[] {
  const names = ["featureids", "modes", "splits", "truenodeids", "trueleafs", "falsenodeids", "falseleafs"];
  const [features, modes, splits, yes, yesLeaf, no, noLeaf] = columns(call, ...names.map((name) => `nodes_${name}`));
  const [targets, weights] = columns(call, "leaf_targetids", "leaf_weights");
  const [gaps, members] = ["nodes_missing_value_tracks_true", "membership_values"].map((name) => numbersOf(call, name));
  let next = 0;
  /** NaN ends each set. */
  const nextSet = (): number[] => {
    const start = next;
    while (next < members.length && !Number.isNaN(members[next])) next++;
    return members.slice(start, next++);
  };
  const forks = features.map((feature, i) => {
    const mode = Object.keys(MODES)[modes[i]] ?? String(modes[i]);
    return fork(feature, mode, mode === "BRANCH_MEMBER" ? nextSet() : [splits[i]], gaps[i] === 1);
  });
  const leaves = targets.map((target, i): Leaf => ({ values: [[target, weights[i]]] }));
  const find = (id: number, isLeaf = 0): Tree =>
    (isLeaf ? leaves : forks)[id] ?? badModel(`it has no ${isLeaf ? "leaf" : "node"} ${id}`);
  for (const [i, node] of forks.entries()) [node.yes, node.no] = [find(yes[i], yesLeaf[i]), find(no[i], noLeaf[i])];
  joinChains(forks);
  const roots = call.requiredList("tree_roots");
  return roots.length ? roots.map((id) => find(id)) : badModel("it has no tree");
}
