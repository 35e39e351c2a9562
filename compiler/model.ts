// From the bytes of an ONNX file to a graph with one input and one output, for one sample.
import { sizeOf } from "../shared/base/counting.ts";
import { PrivateMdiError } from "../shared/base/errors.ts";
import type { SampleSpec } from "../shared/model/codes.ts";
import type { TailStep } from "../shared/model/encoding.ts";
import { evaluate } from "./graph/evaluate.ts";
import type { Graph } from "./graph/node.ts";
import { joined, peak, tabulate } from "./graph/reals.ts";
import { simplify } from "./graph/simplify.ts";
import { reshape, showShape, slice, type Variable, variable } from "./graph/tensor.ts";
import { Interpreter } from "./interpret.ts";
import { badModel } from "./limits.ts";
import { type OnnxFile, readOnnx } from "./onnx/read.ts";
import { ELEMENT } from "./onnx/schema.ts";
import type { ReadExternal } from "./onnx/tensor.ts";
import type { Context, Value } from "./operators/call.ts";
import { classNames, joinOutputs, type Naming, withoutBatch } from "./outputs.ts";
import { takesRawPixels } from "./pixels.ts";
import { type GivenShapes, inputShapes } from "./shapes.ts";
import { describeSample } from "./tables/sample.ts";

export interface LoadOptions {
  /**
   * Reads a file of weights that the model keeps outside itself. `location` is relative to the model's folder, and
   * never leads out of it by `..`. Without this, such a model is refused.
   */
  readExternal?(location: string): Uint8Array;
  /** One sample's shape, for a model that leaves more than its batch axis open. Several inputs can have one each, by name. */
  inputShape?: GivenShapes;
  /** Clients learn only which score is largest. */
  labelOnly?: boolean;
}

export interface Model {
  /** One sample, without a batch axis. */
  inputShape: number[];
  /** What the values of a sample are called, and how a client encodes those that are not plain numbers. */
  sample: SampleSpec;
  outputShape: number[];
  /** Ends at the scores, from which `tail` leads to the model's output. */
  graph: Graph;
  tail: TailStep[];
  /** The graph as the file has it, where `graph` is a simpler one. The report compares with this. */
  reference?: Graph;
  /** Which of those values are which of the file's outputs. */
  naming: Naming;
  /** The model's only output is a label. */
  labelOnly: boolean;
  classes?: string[];
  warnings: string[];
}

export function loadModel(bytes: Uint8Array, options: LoadOptions = {}): Model {
  const file = readOnnx(bytes);
  const weights = new Set(file.graph.initializers.map(({ name }) => name));
  const inputs = file.graph.inputs.filter(({ name }) => !weights.has(name));
  if (!inputs.length) badModel("the model has no input");
  const shapes = inputShapes(inputs, options.inputShape);
  const readExternal = options.readExternal && readOnce(options.readExternal);
  const reading = { readExternal, labelOnly: options.labelOnly };
  const [[name, [batch, ...sample]]] = shapes;
  if (shapes.size > 1 || batch === 1 || !sample.length) return build(file, shapes, reading);

  // A first axis of fixed length is a batch if each row's output depends on that row alone. To keep the test quick, a
  // large batch is tried with only a few rows.
  const rows = batch * sizeOf(sample) > 2 ** 14 ? Math.min(batch, 3) : batch;
  const withRows = (now: number) => build(file, new Map([[name, [now, ...sample]]]), reading, { was: batch, now });
  try {
    const single = withRows(1);
    if (treatsRowsApart(withRows(rows), single, rows)) return single;
  } catch (error) {
    if (!(error instanceof PrivateMdiError)) throw error;
  }
  const model = build(file, shapes, reading);
  model.warnings.push(`The input's first axis is not a batch, so one sample is all of ${showShape(model.inputShape)}.`);
  return model;
}

function readOnce(read: ReadExternal): ReadExternal {
  const files = new Map<string, Uint8Array>();
  return (location) => files.get(location) ?? (files.set(location, read(location)).get(location) as Uint8Array);
}

function build(
  file: OnnxFile,
  shapes: Map<string, number[]>,
  { readExternal, labelOnly: labelWanted }: LoadOptions,
  batch?: Context["batch"],
  asWritten = false,
): Model {
  const context: Context = { opset: file.opset, warnings: new Set(), batch, asWritten };
  const sizes = [...shapes.values()].map(sizeOf);
  const texts = new Set<number>();
  const input = variable([sizes.reduce((a, b) => a + b)], [], { kind: "input", texts });
  const parts = [...shapes].map(([name, shape], k): [string, Value] => {
    const start = sizes.slice(0, k).reduce((a, b) => a + b, 0);
    const type = file.graph.inputs.find((each) => each.name === name)?.type?.tensor?.element;
    if (type === ELEMENT.string) for (let at = start; at < start + sizes[k]; at++) texts.add(at);
    return [name, { ...reshape(slice(input, 0, start, sizes[k]), shape), type }];
  });
  const interpreter = new Interpreter(file, context, readExternal);
  const outputs = interpreter.run(new Map(parts));
  const { scores, labelOnly, naming } = joinOutputs(file.graph.outputs, outputs, context, labelWanted);
  interpreter.record(scores);
  const tail: TailStep[] = [];
  let { node } = scores;
  for (; node.tail && tail.length < 8; node = node.tail.of) tail.unshift(node.tail.step);
  const graph = simplify([...interpreter.nodes], node);
  if (graph.some(({ clientOnly }) => clientOnly)) {
    badModel("the model computes with an SVM's probabilities of more than two classes; end it at the SVMClassifier");
  }
  const named = [...shapes].map(([name, shape]) => ({ name, shape: withoutBatch(shape) }));
  const inputShape = named.length > 1 ? input.shape : named[0].shape;
  const rawPixels = takesRawPixels(graph, inputShape, (parts[0][1] as Variable).type);
  return {
    inputShape,
    sample: describeSample(graph, { shape: inputShape, parts: named, ...(rawPixels && { rawPixels }) }),
    outputShape: withoutBatch(scores.shape),
    graph,
    tail,
    reference: context.simplified
      ? build(file, shapes, { readExternal, labelOnly: labelWanted }, batch, true).graph
      : undefined,
    naming,
    labelOnly,
    classes: classNames(outputs, naming, context),
    warnings: [...context.warnings],
  };
}

function treatsRowsApart(whole: Model, single: Model, batch: number): boolean {
  if (JSON.stringify(whole.tail) !== JSON.stringify(single.tail)) return false;
  // A fraction is no category, so fractions would all look alike to a model that takes categories.
  const usable = single.sample.codes ? Math.round : Number;
  const rows = Array.from({ length: batch }, (_, row) =>
    tabulate(sizeOf(single.inputShape), (i) => usable(1 + Math.sin(1 + row * 7.3 + i * (1.7 + row)))),
  );
  const together = evaluate(whole.graph, joined(rows));
  const apart = joined(rows.map((row) => evaluate(single.graph, row)));
  const gaps = together.map((value, i) => value - apart[i]);
  return together.length === apart.length && peak(gaps) <= 1e-9 * peak(together);
}
