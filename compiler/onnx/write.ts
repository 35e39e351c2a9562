// Writes ONNX files, for tests and generated benchmark networks.
import { asBytes } from "../../shared/base/ring.ts";
import { ATTRIBUTE, codec, ELEMENT } from "./schema.ts";

/** A whole number is written as an integer, so a float attribute that may be whole needs `{ float }` or `{ floats }`. */
export type Attribute =
  | number
  | string
  | number[]
  | string[]
  | { float: number }
  | { floats: number[] }
  | { graph: object }
  | { tensor: object };

/** A size, or the name of a dynamic axis. */
export type Dimension = number | string;

const CLASSICAL =
  /^(Scaler|Imputer|Normalizer|Binarizer|ZipMap|CategoryMapper|ArrayFeatureExtractor|FeatureVectorizer)$|Encoder$|^(Linear|SVM|TreeEnsemble)/;
const utf8 = (text: string): Uint8Array => new TextEncoder().encode(text);

function attributeFields(value: Attribute): object {
  if (typeof value === "string") return { type: ATTRIBUTE.s, s: utf8(value) };
  if (typeof value === "number") {
    return Number.isInteger(value) ? { type: ATTRIBUTE.i, i: value } : { type: ATTRIBUTE.f, f: value };
  }
  if ("float" in value) return { type: ATTRIBUTE.f, f: value.float };
  if ("tensor" in value) return { type: ATTRIBUTE.t, t: value.tensor };
  if ("graph" in value) return { type: ATTRIBUTE.g, g: value.graph };
  if ("floats" in value) return { type: ATTRIBUTE.floats, floats: value.floats };
  if (value.every((item) => typeof item === "number")) return { type: ATTRIBUTE.ints, ints: value };
  return { type: ATTRIBUTE.strings, strings: value.map(utf8) };
}

/**
 * Each method returns the name of the tensor that it adds:
 *
 *     const g = new OnnxWriter();
 *     const y = g.node("Gemm", [g.input(["batch", 4]), g.floats([3, 4], weights)], { transB: 1 });
 *     const bytes = g.finish(g.node("Relu", [y]));
 */
export class OnnxWriter {
  readonly #opset: number;
  readonly #classicalOpset: number;
  readonly #graph = { name: "model", nodes: [] as object[], initializers: [] as object[], inputs: [] as object[] };
  #names = 0;

  /** The second version is that of `ai.onnx.ml`. */
  constructor(opset = 17, classicalOpset = 1) {
    this.#classicalOpset = classicalOpset;
    this.#opset = opset;
  }

  /** The shape includes the batch axis. */
  input(shape: Dimension[], element: number = ELEMENT.float, name = `input_${this.#names++}`): string {
    const dims = shape.map((size) => (typeof size === "string" ? { name: size } : { size }));
    this.#graph.inputs.push({ name, type: { tensor: { element, shape: { dims } } } });
    return name;
  }

  floats(shape: number[], values: ArrayLike<number>): string {
    return this.tensor(shape, { type: ELEMENT.float, raw: asBytes(new Float32Array(values)) });
  }

  /** An int64 constant, such as a shape or a list of axes. */
  integers(values: number[], shape = [values.length]): string {
    return this.tensor(shape, { type: ELEMENT.int64, int64s: values });
  }

  /** A constant of any type, from the fields of its `Tensor` message. */
  tensor(shape: number[], fields: object): string {
    const name = `constant_${this.#names++}`;
    this.#graph.initializers.push({ name, dims: shape, ...fields });
    return name;
  }

  node(op: string, inputs: string[], attributes: Record<string, Attribute> = {}): string {
    return this.nodeWithOutputs(1, op, inputs, attributes)[0];
  }

  nodeWithOutputs(count: number, op: string, inputs: string[], attributes: Record<string, Attribute> = {}): string[] {
    const name = `${op}_${this.#names++}`;
    const outputs = Array.from({ length: count }, (_, k) => `${name}:${k}`);
    this.#graph.nodes.push({
      name,
      op,
      inputs,
      outputs,
      domain: CLASSICAL.test(op) ? "ai.onnx.ml" : "",
      attributes: Object.entries(attributes).map(([name, value]) => ({ name, ...attributeFields(value) })),
    });
    return outputs;
  }

  /** The attribute for a branch or a loop's body. The inputs and nodes that `build` adds belong to it. */
  body(build: () => string[]): { graph: object } {
    const [inputs, nodes] = [this.#graph.inputs.length, this.#graph.nodes.length];
    const outputs = build().map((name) => ({ name }));
    return {
      graph: {
        name: "body",
        inputs: this.#graph.inputs.splice(inputs),
        nodes: this.#graph.nodes.splice(nodes),
        outputs,
      },
    };
  }

  finish(...outputs: string[]): Uint8Array {
    const opsets = [{ version: this.#opset }, { domain: "ai.onnx.ml", version: this.#classicalOpset }];
    const graph = { ...this.#graph, outputs: outputs.map((name) => ({ name })) };
    return codec("Model").encode({ irVersion: 8, opsets, graph }).finish();
  }
}
