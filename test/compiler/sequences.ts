// Small models of sequences and choices, shaped as exporters write them. Each has the inputs that it declares.
import * as ort from "onnxruntime-web";
import { expect } from "vitest";
import { ELEMENT } from "../../compiler/onnx/schema.ts";
import { sizeOf } from "../../shared/base/counting.ts";
import { answer, compiled, Net, relativeError } from "./helpers.ts";

ort.env.wasm.numThreads = 1;

const TENSORS = {
  [ELEMENT.float]: (values, shape) => new ort.Tensor("float32", Float32Array.from(values), shape),
  [ELEMENT.int32]: (values, shape) => new ort.Tensor("int32", Int32Array.from(values), shape),
  [ELEMENT.int64]: (values, shape) => new ort.Tensor("int64", BigInt64Array.from(values, BigInt), shape),
  [ELEMENT.bool]: (values, shape) => new ort.Tensor("bool", Uint8Array.from(values), shape),
};

/** A writer that knows how to draw a value for each of its inputs. */
export class Sequences extends Net {
  given = [];

  drawn(shape, element, draw) {
    const name = this.input(shape, element);
    const fixed = shape.map((length) => (typeof length === "string" ? 1 : length));
    this.given.push({ name, element, shape: fixed, draw: () => Array.from(draw(sizeOf(fixed))) });
    return name;
  }

  reals(...shape) {
    return this.drawn(shape, ELEMENT.float, (size) => this.random.values(size));
  }

  ids(shape, min, max, element = ELEMENT.int64) {
    return this.drawn(shape, element, (size) => Array.from({ length: size }, () => this.random.integer(min, max)));
  }

  /** 1 for the first two tokens or more, and 0 for the rest. */
  mask(tokens, element = ELEMENT.int64) {
    return this.drawn(["batch", tokens], element, () => {
      const length = this.random.integer(2, tokens);
      return Array.from({ length: tokens }, (_, t) => Number(t < length));
    });
  }

  linear(x, inputs, outputs) {
    const limit = Math.sqrt(6 / inputs);
    return this.node("Add", [
      this.uniform([outputs], -0.3, 0.3),
      this.node("MatMul", [x, this.uniform([inputs, outputs], -limit, limit)]),
    ]);
  }

  shaped(x, ...shape) {
    return this.node("Reshape", [x, this.integers(shape)]);
  }

  turned(x, ...perm) {
    return this.node("Transpose", [x], { perm });
  }

  at(x, axis, index) {
    return this.node("Gather", [x, this.integers([index], [])], { axis });
  }

  cast(x, type) {
    return this.node("Cast", [x], { to: ELEMENT[type] });
  }

  sample() {
    return this.given.map(({ draw }) => draw());
  }
}

/** The compiled model, with its `bytes` and some fresh `samples`, each a list with the values of every input. */
export function builtModel({ build, opset, seed = 3, calibration = 32, options }) {
  const net = new Sequences(seed, opset);
  const bytes = net.finish(...[build(net)].flat());
  const draw = (count) => Array.from({ length: count }, () => net.sample());
  const model = compiled(
    bytes,
    draw(calibration).map((sample) => sample.flat()),
    options,
  );
  const samples = draw(8);
  return { ...model, bytes, given: net.given, samples, inputs: samples.map((sample) => sample.flat()) };
}

/** Expects each output within 1% of ONNX Runtime's, with no warning about precision. */
export async function expectLikeRuntime(recipe) {
  const model = builtModel(recipe);
  const session = await ort.InferenceSession.create(model.bytes, {
    graphOptimizationLevel: "disabled",
    logSeverityLevel: 3,
  });
  const expected = [];
  for (const sample of model.samples) {
    const feeds = model.given.map(({ name, element, shape }, k) => [name, TENSORS[element](sample[k], shape)]);
    expected.push(await session.run(Object.fromEntries(feeds)));
  }
  const actual = model.inputs.map((input) => answer(model, input).outputs);
  for (const name of session.outputNames) {
    const wanted = expected.map((outputs) => Array.from(outputs[name].data, Number));
    expect(
      relativeError(
        actual.map((outputs) => outputs[name]),
        wanted,
      ),
      name,
    ).toBeLessThan(0.01);
  }
  await session.release();
  expect(model.report.warnings.filter((warning) => /bits/.test(warning))).toEqual([]);
  return model;
}
