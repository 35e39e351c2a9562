// Writes networks layer by layer, with seeded weights whose scale keeps activations of order one at any depth.
import { OnnxWriter } from "../compiler/onnx/write.ts";
import { sizeOf } from "../shared/base/counting.ts";
import { derive, expandWords } from "../shared/base/random.ts";

export interface Network {
  /** An ONNX file. */
  bytes: Uint8Array;
  /** Flattened samples, for calibration and as inputs. */
  inputs: Float32Array[];
}

/** A tensor, and its shape without the batch axis. */
export interface Tensor {
  name: string;
  shape: number[];
}

interface ConvOptions {
  stride?: number;
  padded?: boolean;
  groups?: number;
}

export class Layers {
  readonly input: Tensor;
  readonly #writer = new OnnxWriter();
  readonly #seed: string;
  #draws = 0;

  constructor(seed: string, shape: number[]) {
    this.#seed = seed;
    this.input = { name: this.#writer.input(["batch", ...shape]), shape };
  }

  conv(
    x: Tensor,
    channels: number,
    kernel: number,
    { stride = 1, padded = true, groups = 1 }: ConvOptions = {},
  ): Tensor {
    const pad = padded ? kernel >> 1 : 0;
    const inputs = [
      x.name,
      this.#weights([channels, x.shape[0] / groups, kernel, kernel]),
      this.#constant([channels], -0.1, 0.1),
    ];
    const name = this.#writer.node("Conv", inputs, {
      strides: [stride, stride],
      pads: [pad, pad, pad, pad],
      group: groups,
    });
    const sides = x.shape.slice(1).map((side) => Math.floor((side + 2 * pad - kernel) / stride) + 1);
    return { name, shape: [channels, ...sides] };
  }

  dense(x: Tensor, outputs: number): Tensor {
    const flat = x.shape.length > 1 ? this.#writer.node("Flatten", [x.name]) : x.name;
    const inputs = [flat, this.#weights([outputs, sizeOf(x.shape)]), this.#constant([outputs], -0.1, 0.1)];
    return { name: this.#writer.node("Gemm", inputs, { transB: 1 }), shape: [outputs] };
  }

  relu(x: Tensor): Tensor {
    return { ...x, name: this.#writer.node("Relu", [x.name]) };
  }

  relu6(x: Tensor): Tensor {
    const bounds = [0, 6].map((bound) => this.#writer.floats([], [bound]));
    return { ...x, name: this.#writer.node("Clip", [x.name, ...bounds]) };
  }

  add(x: Tensor, y: Tensor): Tensor {
    return { ...x, name: this.#writer.node("Add", [x.name, y.name]) };
  }

  /** Inference-time batch normalisation that multiplies by about `gain`. */
  batchNorm(x: Tensor, gain = 1): Tensor {
    const ranges = [0.8 * gain, 1.2 * gain, -0.1, 0.1, -0.1, 0.1, 0.8, 1.2];
    const statistics = [0, 2, 4, 6].map((at) => this.#constant([x.shape[0]], ranges[at], ranges[at + 1]));
    return { ...x, name: this.#writer.node("BatchNormalization", [x.name, ...statistics]) };
  }

  pool(x: Tensor, op: "MaxPool" | "AveragePool", side = 2, stride = side, pad = 0): Tensor {
    const window = { kernel_shape: [side, side], strides: [stride, stride], pads: [pad, pad, pad, pad] };
    const sides = x.shape.slice(1).map((each) => Math.floor((each + 2 * pad - side) / stride) + 1);
    return { name: this.#writer.node(op, [x.name], window), shape: [x.shape[0], ...sides] };
  }

  /** A dense layer on each token of a [token, value] tensor. */
  perToken(x: Tensor, outputs: number): Tensor {
    const limit = Math.sqrt(3 / x.shape[1]);
    const product = this.#writer.node("MatMul", [x.name, this.#constant([x.shape[1], outputs], -limit, limit)]);
    const name = this.#writer.node("Add", [product, this.#constant([outputs], -0.1, 0.1)]);
    return { name, shape: [x.shape[0], outputs] };
  }

  attention(x: Tensor, heads: number): Tensor {
    const [[tokens, width], g] = [x.shape, this.#writer];
    const projected = (...perm: number[]): string => {
      const split = g.node("Reshape", [this.perToken(x, width).name, g.integers([-1, tokens, heads, width / heads])]);
      return g.node("Transpose", [split], { perm });
    };
    const products = g.node("MatMul", [projected(0, 2, 1, 3), projected(0, 2, 3, 1)]);
    const shares = g.node("Softmax", [g.node("Div", [products, g.floats([], [Math.sqrt(width / heads)])])]);
    const mixed = g.node("Transpose", [g.node("MatMul", [shares, projected(0, 2, 1, 3)])], { perm: [0, 2, 1, 3] });
    return this.perToken({ ...x, name: g.node("Reshape", [mixed, g.integers([-1, tokens, width])]) }, width);
  }

  layerNorm(x: Tensor): Tensor {
    const trained = [this.#constant([x.shape[1]], 0.8, 1.2), this.#constant([x.shape[1]], -0.1, 0.1)];
    return { ...x, name: this.#writer.node("LayerNormalization", [x.name, ...trained]) };
  }

  meanToken(x: Tensor): Tensor {
    return { name: this.#writer.node("ReduceMean", [x.name], { axes: [1], keepdims: 0 }), shape: [x.shape[1]] };
  }

  /** The state after the last token. */
  lstm(x: Tensor, hidden: number): Tensor {
    const g = this.#writer;
    const weights = [x.shape[1], hidden].map((inputs) => this.#constant([1, 4 * hidden, inputs], -0.3, 0.3));
    const steps = g.node("Transpose", [x.name], { perm: [1, 0, 2] });
    const [, last] = g.nodeWithOutputs(2, "LSTM", [steps, ...weights], { hidden_size: hidden });
    return { name: g.node("Squeeze", [last, g.integers([0])]), shape: [hidden] };
  }

  finish(output: Tensor, samples: number): Network {
    const inputs = Array.from({ length: samples }, () => this.#uniform(sizeOf(this.input.shape), -1, 1));
    return { bytes: this.#writer.finish(output.name), inputs };
  }

  /** He's initialisation. */
  #weights(shape: number[]): string {
    const limit = Math.sqrt(6 / sizeOf(shape.slice(1)));
    return this.#constant(shape, -limit, limit);
  }

  #constant(shape: number[], min: number, max: number): string {
    return this.#writer.floats(shape, this.#uniform(sizeOf(shape), min, max));
  }

  #uniform(count: number, min: number, max: number): Float32Array {
    const words = expandWords(derive(new Uint8Array(), this.#seed, this.#draws++), count);
    const values = new Float32Array(count);
    for (let i = 0; i < count; i++) values[i] = min + ((max - min) * words[i]) / 2 ** 32;
    return values;
  }
}
