import { type Graph, IDENTITY, type Node, readersOf } from "./node.ts";

function neededFor(output: Node, nodes: Node[]): Graph {
  const needed = new Set([output]);
  for (const node of nodes.toReversed()) if (needed.has(node)) for (const input of node.inputs) needed.add(input);
  return nodes.filter((node) => needed.has(node));
}

/** Keeps what `output` needs, and joins each max pool with the activation beside it, so that they share a circuit. */
export function simplify(nodes: Node[], output: Node): Graph {
  const graph = neededFor(output, nodes);
  const readers = readersOf(graph);
  const readOnce = (node: Node): boolean => readers.get(node)?.length === 1;
  const reorders = (node: Node): boolean => node.kind === "move" && node.inputs.length === 1 && !node.picks.includes(0);
  for (const node of graph) {
    if (node.kind !== "activation") continue;
    // A function of one variable can as well come after a transpose as before it.
    let first: Node = node;
    while (node.pool && reorders(first.inputs[0]) && readOnce(first.inputs[0])) first = first.inputs[0];
    const [before] = first.inputs;
    if (before.kind !== "activation" || !readOnce(before)) continue;
    if (node.activation === IDENTITY && !before.pool && before.activation.rising) node.activation = before.activation;
    else if (!node.pool && before.activation === IDENTITY) node.pool = before.pool;
    else continue;
    first.inputs = before.inputs;
    node.origins = [...before.origins, ...node.origins];
  }
  return neededFor(output, graph);
}
