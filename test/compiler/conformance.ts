// Runs ONNX's own operator test cases through the compiler.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { compile, loadModel } from "../../compiler/compile.ts";
import { codec } from "../../compiler/onnx/schema.ts";
import { readTensor } from "../../compiler/onnx/tensor.ts";
import { OPERATORS } from "../../compiler/operators/table.ts";
import { sizeOf } from "../../shared/base/counting.ts";
import { answer, relativeError } from "./helpers.ts";

/** Operators all of whose operands may depend on the input. For the rest, only the first does. */
const MANY_VARIABLES =
  /^(Add|Sub|Mul|Div|Max|Min|Sum|Mean|Concat|MatMul|Einsum|Equal|Greater.*|Less.*|And|Or|Xor|Where|Gather|GatherElements)$/;

/** Of these, only the first output is claimed. */
const ONE_OUTPUT = /^(LayerNormalization|Dropout)$/;

/** Every case that uses only operators that the compiler claims. */
export function cases(root) {
  return ["node", "pytorch-converted", "pytorch-operator"].flatMap((suite) =>
    readdirSync(join(root, suite)).flatMap((folder) => {
      const path = join(root, suite, folder);
      const model = codec("Model").decode(readFileSync(join(path, "model.onnx")));
      const ops = model.graph.nodes.map((node) => node.op);
      return ops.every((op) => OPERATORS.has(op)) ? [{ name: folder.replace("test_", ""), path, ops }] : [];
    }),
  );
}

function stored(path, kind) {
  const folder = join(path, "test_data_set_0");
  const files = readdirSync(folder).filter((file) => file.startsWith(kind));
  return files.sort().map((file) => codec("Tensor").decode(readFileSync(join(folder, file))));
}

/** Adds an input to the first output, so that a case of constants alone gives a model. */
function throughInput(graph, shape) {
  const type = { tensor: { element: 1, shape: { dims: [1, ...shape].map((size) => ({ size })) } } };
  graph.inputs.push({ name: "zeros", type });
  graph.nodes.push({ op: "Add", inputs: ["zeros", graph.outputs[0].name], outputs: ["shifted"] });
  graph.outputs = [{ name: "shifted" }];
  return Array(sizeOf(shape)).fill(0);
}

/**
 * The case's error relative to the range of its output. Operands that a real model would store become weights; with
 * `folded` all of them do.
 */
export function runCase({ path, ops }, folded = false) {
  const model = codec("Model").decode(readFileSync(join(path, "model.onnx")));
  const { graph } = model;
  const open = graph.inputs.filter(({ name }) => !graph.initializers.some((tensor) => tensor.name === name));
  const given = stored(path, "input");
  const variables = folded ? 0 : ops.every((op) => MANY_VARIABLES.test(op)) ? given.length : 1;
  for (const [k, tensor] of given.entries()) {
    if (k >= variables) graph.initializers = [...graph.initializers, Object.assign(tensor, { name: open[k].name })];
  }
  if (ops.every((op) => ONE_OUTPUT.test(op))) graph.outputs = graph.outputs.slice(0, 1);
  const outputs = stored(path, "output")
    .slice(0, folded ? 1 : graph.outputs.length)
    .map((tensor) => readTensor(tensor));
  graph.inputs = [...graph.inputs];
  const values = folded
    ? throughInput(graph, outputs[0].shape)
    : given.slice(0, variables).flatMap((tensor) => [...readTensor(tensor).data]);
  const loaded = loadModel(codec("Model").encode(model).finish());
  const size = sizeOf(loaded.inputShape);
  const samples = Array.from({ length: values.length / size }, (_, i) => values.slice(i * size, (i + 1) * size));
  // A recurrent case may drive every output to 1, which leaves the compiler no range to judge its errors by.
  const calm = ops.includes("RNN") ? [Array(size).fill(0)] : [];
  const result = compile(loaded, { calibration: [...samples, ...calm] });
  const answers = samples.map((sample) => answer(result, sample).output);
  // With a batch axis, each sample gives its own row of every output.
  const rowOf = ({ data }, i) => [
    ...data.slice((i * data.length) / samples.length, ((i + 1) * data.length) / samples.length),
  ];
  const wanted = samples.map((_, i) => outputs.flatMap((output) => rowOf(output, i)));
  // Zero is added to both sides, so that outputs which hardly differ are not held to their own tiny range.
  return relativeError([...answers, [0]], [...wanted, [0]]);
}
