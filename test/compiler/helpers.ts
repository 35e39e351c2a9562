import { compile, loadModel } from "../../compiler/compile.ts";
import { codec } from "../../compiler/onnx/schema.ts";
import { OnnxWriter } from "../../compiler/onnx/write.ts";
import { sizeOf } from "../../shared/base/counting.ts";
import { decodeOutput, encodeInput } from "../../shared/model/encoding.ts";
import { simulate } from "../../shared/model/simulate.ts";

/** A seeded generator (the Lehmer generator of Park and Miller). */
export function seeded(seed) {
  let state = 1 + ((seed * 2654435761) % 2147483646);
  const next = () => {
    state = (state * 48271) % 2147483647;
    return state / 2147483647;
  };
  const between = (min, max) => min + (max - min) * next();
  const integer = (min, max) => Math.floor(between(min, max + 1));
  const values = (count, min = -1, max = 1) => Float32Array.from({ length: count }, () => between(min, max));
  return {
    between,
    integer,
    values,
    pick: (items) => items[integer(0, items.length - 1)],
    samples: (count, size, min = -1, max = 1) => Array.from({ length: count }, () => values(size, min, max)),
  };
}

/** A writer that also makes layers with random weights. */
export class Net extends OnnxWriter {
  constructor(seed = 1, opset = 17) {
    super(opset);
    this.random = seeded(seed);
  }

  uniform(shape, min = -1, max = 1) {
    return this.floats(shape, this.random.values(sizeOf(shape), min, max));
  }

  weights(shape) {
    const limit = Math.sqrt(6 / sizeOf(shape.slice(1)));
    return this.uniform(shape, -limit, limit);
  }

  scalar(value) {
    return this.floats([], [value]);
  }

  dense(x, inputs, outputs) {
    return this.node("Gemm", [x, this.weights([outputs, inputs]), this.uniform([outputs], -0.3, 0.3)], { transB: 1 });
  }

  /** Keeps the image's size unless `attributes` say otherwise. */
  conv(x, inputs, outputs, kernel = 3, attributes = {}) {
    const weights = this.weights([outputs, inputs / (attributes.group ?? 1), kernel, kernel]);
    const pads = attributes.auto_pad ? {} : { pads: Array(4).fill(kernel >> 1) };
    return this.node("Conv", [x, weights, this.uniform([outputs], -0.3, 0.3)], { ...pads, ...attributes });
  }

  batchNorm(x, channels) {
    const [scale, bias, mean] = [1.5, 0.3, 0.3].map((limit) => this.uniform([channels], -limit, limit));
    return this.node("BatchNormalization", [x, scale, bias, mean, this.uniform([channels], 0.5, 2)]);
  }
}

export const compiled = (bytes, calibration, options = {}) => compile(loadModel(bytes), { calibration, ...options });

export const answer = (model, input) =>
  decodeOutput(model.program.output, simulate(model, encodeInput(model.program.input, input)));

/** The largest gap between two lists of rows, as a share of the range of the second. */
export function relativeError(actual, expected) {
  const [got, wanted] = [actual, expected].map((rows) => rows.flatMap((row) => [...row]));
  if (got.length !== wanted.length) return Infinity;
  const largest = (values) => values.reduce((a, b) => Math.max(a, b));
  const range = largest(wanted) + largest(wanted.map((value) => -value));
  return largest(got.map((value, i) => Math.abs(value - wanted[i]))) / (range || Math.abs(wanted[0]) || 1);
}

/** The file after `change` has been made to its decoded form. */
export function edited(bytes, change) {
  const model = codec("Model").decode(bytes);
  change(model);
  return codec("Model").encode(model).finish();
}

/** The error that `action` throws. */
export function refusal(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error("nothing was refused");
}
