import { addInto, asWords } from "../base/ring.ts";
import { circuitFor } from "./circuits/catalogue.ts";
import { runPlain } from "./circuits/plain.ts";
import { convolve } from "./convolve.ts";
import { type CompiledModel, linearInput, stageOperands } from "./program.ts";

/** Runs the program's integers in the clear, and returns every tensor: the input, then each stage's output. */
export function simulateTensors(
  { program, weights }: CompiledModel,
  input: Uint32Array,
  visit?: (stage: number, words: Record<"operands" | "output", Uint32Array>) => void,
): Uint32Array[] {
  const tensors = [input];
  const read = (id: number): Uint32Array => tensors[id];
  for (const [index, stage] of program.stages.entries()) {
    const secret = weights[index];
    const product =
      stage.linear &&
      secret &&
      addInto(convolve(stage.linear.conv, asWords(secret.weights), linearInput(stage.linear, read)), secret.bias);
    const operands = stageOperands(stage, read, product);
    tensors.push(stage.circuit ? runPlain(circuitFor(stage.circuit), operands) : operands);
    visit?.(index, { operands, output: tensors[index + 1] });
  }
  return tensors;
}

/** The output words that a private inference gives, bit for bit. */
export function simulate(model: CompiledModel, input: Uint32Array): Uint32Array {
  return simulateTensors(model, input)[model.program.stages.length];
}
