import { messageOf } from "../../shared/base/errors.ts";
import { badModel, checkLimit, MAX_FILE_BYTES, MAX_NODES } from "../limits.ts";
import { codec, type FunctionProto, type GraphProto, type ModelProto, type NodeProto } from "./schema.ts";
import { text } from "./tensor.ts";

const OLDEST_OPSET = 7;

export interface OnnxFile {
  graph: GraphProto;
  opset: number;
  functions: FunctionProto[];
}

export const isStandardDomain = (domain: string): boolean => domain === "" || domain === "ai.onnx";

/** Files that are often passed in place of an ONNX model, by their first bytes. */
const LOOKALIKES: [RegExp, string][] = [
  [/^version https:\/\/git-lfs/, "a Git LFS pointer; fetch the model with `git lfs pull`"],
  [/^PK/, "a zip archive, such as a PyTorch or Keras checkpoint; export it with torch.onnx.export or tf2onnx"],
  [/^.HDF/, "a Keras HDF5 file; convert it with tf2onnx"],
  [/^.{4}TFL3/s, "a TensorFlow Lite file; convert it with tf2onnx"],
  [/^\s*<(!doctype|html)/i, "a web page; download the raw file"],
];

export function readOnnx(bytes: Uint8Array): OnnxFile {
  checkLimit("the model's size in bytes", bytes.length, MAX_FILE_BYTES);
  const lookalike = LOOKALIKES.find(([start]) => start.test(text(bytes.subarray(0, 64))));
  if (lookalike) badModel(`the model is not ONNX but ${lookalike[1]}`);
  const damaged = (why: string): never => badModel(`the model is truncated, damaged or not an ONNX file (${why})`);
  let model: ModelProto;
  try {
    model = codec("Model").decode(bytes) as unknown as ModelProto;
  } catch (error) {
    return damaged(messageOf(error));
  }
  const graph = model.graph ?? damaged("it has no graph");
  if (!model.opsets.length) damaged("it names no opset");
  checkLimit("the number of nodes", graph.nodes.length, MAX_NODES);
  const opset = Number(model.opsets.find(({ domain }) => isStandardDomain(domain))?.version ?? OLDEST_OPSET);
  // scikit-learn's exporter declares the oldest opset that will do, so an old opset alone is no fault. It is refused
  // only with the `broadcast` and `axis` attributes, whose meaning opset 7 dropped.
  if (opset < OLDEST_OPSET && graph.nodes.some(usesOldBroadcast)) {
    badModel(`the model has opset ${opset}; raise it to ${OLDEST_OPSET} or later with onnx.version_converter`);
  }
  return { graph, opset, functions: model.functions };
}

function usesOldBroadcast({ attributes }: NodeProto): boolean {
  return ["broadcast", "axis"].every((name) => attributes.some((attribute) => attribute.name === name));
}

export const nodeName = (node: NodeProto): string => node.name || node.outputs[0] || "";

/** The names that a node reads, including those that its branches take from around it. */
function namesRead(node: NodeProto): string[] {
  const inner = node.attributes.flatMap(({ g }) =>
    g ? [...g.nodes.flatMap(namesRead), ...g.outputs.map((output) => output.name)] : [],
  );
  return [...node.inputs, ...inner].filter(Boolean);
}

/** The nodes that `outputs` depend on, each after those it reads. Refuses a cycle. */
export function neededInOrder(nodes: NodeProto[], outputs: string[]): NodeProto[] {
  const makers = new Map<string, NodeProto>();
  for (const node of nodes) {
    for (const name of node.outputs.filter(Boolean)) {
      if (makers.has(name)) badModel(`two nodes write the tensor "${name}"`);
      makers.set(name, node);
    }
  }
  const done = new Set<NodeProto>();
  const open = new Set<NodeProto>();
  const path: { node?: NodeProto; reads: string[] }[] = [{ reads: outputs.toReversed() }];
  while (path.length) {
    const { node, reads } = path[path.length - 1];
    const name = reads.pop();
    if (name === undefined) {
      path.pop();
      if (node) done.add(node);
      continue;
    }
    const maker = makers.get(name);
    if (!maker || done.has(maker)) continue;
    if (open.has(maker)) badModel(`the graph has a cycle through node "${nodeName(maker)}"`);
    open.add(maker);
    path.push({ node: maker, reads: namesRead(maker).reverse() });
  }
  return [...done];
}
