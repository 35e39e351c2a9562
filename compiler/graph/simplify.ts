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
  for (const node of graph) {
    const [before] = node.inputs;
    if (node.kind !== "activation" || before.kind !== "activation" || readers.get(before)?.length !== 1) continue;
    if (node.activation === IDENTITY && !before.pool && before.activation.rising) node.activation = before.activation;
    else if (!node.pool && before.activation === IDENTITY) node.pool = before.pool;
    else continue;
    node.inputs = before.inputs;
    node.origins = [...before.origins, ...node.origins];
  }
  return neededFor(output, graph);
}
