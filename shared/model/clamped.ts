// With edge masks nobody checks a client's input but the program itself. Its first stage, the only reader of the
// input, cuts each word to the bounds that the compiler analysed, so that no later value can wrap.
import { dense } from "./conv.ts";
import { type InputSpec, wordBounds } from "./encoding.ts";
import type { CompiledModel, Program, Stage, StageWeights } from "./program.ts";
import type { Settings } from "./settings.ts";
import { tensorsRead, type View } from "./view.ts";

const INPUT: View = { op: "tensor", id: 0 };

function clampStage(spec: InputSpec): [Stage, StageWeights | undefined] {
  const { low, high } = wordBounds(spec);
  const bounds = Int32Array.from([...low, ...high]);
  const width = bounds.reduce((bits, bound) => Math.max(bits, 32 - Math.clz32(bound ^ (bound >> 31))), 1);
  if ([low, high].every((ends) => ends.every((end) => end === ends[0]))) {
    return [{ operands: INPUT, circuit: { kind: "clamp", width, bounds: [low[0], high[0]] } }, undefined];
  }
  // Every lane runs the same gates, so bounds that differ must be operands. They are the bias of a map of nothing.
  const stage: Stage = {
    linear: { input: { op: "zeros", size: 1 }, conv: dense(1, bounds.length) },
    operands: { op: "concat", parts: [INPUT, { op: "product" }], outer: 1 },
    circuit: { kind: "clamp", width },
  };
  return [stage, { weights: new Int32Array(bounds.length), bias: bounds }];
}

export function isClamped({ stages: [first, ...others] }: Program): boolean {
  const views = others.flatMap(({ linear, operands }) => (linear ? [linear.input, operands] : [operands]));
  return first.circuit?.kind === "clamp" && !views.flatMap(tensorsRead).includes(0);
}

/** The model as it runs under these masks. It gives the same bits for every input that encoding accepts. */
export function withMasks(model: CompiledModel, { masks }: Pick<Settings, "masks">): CompiledModel {
  const { program, weights } = model;
  if (masks !== "edge" || isClamped(program)) return model;
  const [stage, secret] = clampStage(program.input);
  const renumbered: Stage[] = JSON.parse(JSON.stringify(program.stages), (_, value) =>
    value?.op === "tensor" ? { ...value, id: value.id + 1 } : value,
  );
  return { program: { ...program, stages: [stage, ...renumbered] }, weights: [secret, ...weights] };
}
