// Replaces nodes of a graph by others that give the same values and suit fixed point better.
import type { Activation, Graph, Node, Step } from "../graph/node.ts";
import { filled } from "../graph/reals.ts";

/** Gives a node's replacement, or nothing to keep it. `now` gives what stands in the new graph for an earlier node. */
export type Rule = (node: Node, now: (earlier: Node) => Node) => Node | undefined;

/** A new graph, or the same one if the rule changes nothing. No node of the old graph is altered. */
export function rewritten(graph: Graph, rule: Rule): Graph {
  const changed = new Map<Node, Node>();
  const now = (node: Node): Node => changed.get(node) ?? node;
  const nodes = new Set<Node>();
  const place = (node: Node, origins: Node["origins"]): void => {
    if (nodes.has(node)) return;
    for (const input of node.inputs) place(input, origins);
    if (!node.origins.length && changed.size) node.origins = origins;
    nodes.add(node);
  };
  for (const node of graph) {
    const copied = node.inputs.some((input) => changed.has(input)) ? { ...node, inputs: node.inputs.map(now) } : node;
    const next = rule(node, now) ?? copied;
    if (next !== node) changed.set(node, next);
    if (next === node) nodes.add(node);
    else place(next, node.origins);
  }
  if (!changed.size) return graph;
  const needed = new Set([now(graph[graph.length - 1])]);
  for (const node of [...nodes].reverse()) if (needed.has(node)) for (const input of node.inputs) needed.add(input);
  return [...nodes].filter((node) => needed.has(node));
}

/** A node that works element by element. */
export const stepOn = (step: Step, ...inputs: Node[]): Node => ({ ...step, inputs, size: inputs[0].size, origins: [] });

export const activated = (x: Node, activation: Activation): Node => stepOn({ kind: "activation", activation }, x);

export const scaledBy = (x: Node, gain: number, offset = 0): Node =>
  stepOn({ kind: "affine", gain: filled(x.size, gain), offset: filled(x.size, offset) }, x);

/** The steps of a chain, last first, taken again from another start. */
export const replayed = (chain: Node[], start: Node): Node =>
  chain.reduceRight((before, node) => ({ ...node, inputs: [before] }), start);

export const isRearranging = (node: Node): boolean => node.kind === "move" && node.inputs.length === 1;
