// Compiled models, with the simulator's answers to check private ones against.
import { compile, loadModel } from "../compiler/compile.ts";
import { decodeOutput, encodeInput } from "../shared/model/encoding.ts";
import type { CompiledModel } from "../shared/model/program.ts";
import { simulate } from "../shared/model/simulate.ts";
import type { Network } from "./layers.ts";
import { NETWORKS, type NetworkName } from "./networks.ts";

const DISTINCT_INPUTS = 4;

export interface BenchModel extends CompiledModel {
  onnx: Uint8Array;
  cases: { input: Float32Array; expected: number[] }[];
}

export function benchModel({ bytes, inputs }: Network, distinct = DISTINCT_INPUTS): BenchModel {
  const { program, weights } = compile(loadModel(bytes), { calibration: inputs });
  const cases = inputs.slice(0, distinct).map((input) => {
    const words = simulate({ program, weights }, encodeInput(program.input, input));
    return { input, expected: decodeOutput(program.output, words).output };
  });
  return { program, weights, onnx: bytes, cases };
}

const compiled: Partial<Record<NetworkName, BenchModel>> = {};

export function modelOf(name: NetworkName): BenchModel {
  compiled[name] ??= benchModel(NETWORKS[name]());
  return compiled[name];
}
