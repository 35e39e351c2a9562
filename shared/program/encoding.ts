// Between a model's real numbers and the ring: the client's first and last step.
import * as v from "valibot";
import { PrivateMdiError } from "../errors.ts";
import { finite, positive } from "../schema.ts";

export const InputSpecSchema = v.object({
  /** One sample's shape, without a batch axis. */
  shape: v.array(positive),
  scale: finite,
  min: finite,
  max: finite,
});
export type InputSpec = v.InferOutput<typeof InputSpecSchema>;

export const OutputSpecSchema = v.object({ shape: v.array(positive), scale: finite });
export type OutputSpec = v.InferOutput<typeof OutputSpecSchema>;

export interface Answer {
  /** The model's output, flattened, in the model's own units. */
  output: number[];
  /** The index of the largest output. */
  label: number;
}

/** Rounds one sample into the ring. Refuses a wrong length and any value outside the declared range. */
export function encodeInput(spec: InputSpec, values: ArrayLike<number>): Uint32Array {
  return Uint32Array.from(values, (value, i) => {
    if (!(value >= spec.min && value <= spec.max)) {
      throw new PrivateMdiError("bad-input", `value ${i} is ${value}, outside the range ${spec.min} to ${spec.max}`);
    }
    return Math.round(value * spec.scale);
  });
}

export function decodeOutput(spec: OutputSpec, words: Uint32Array): Answer {
  const output = Array.from(words, (word) => (word | 0) / spec.scale);
  return { output, label: output.indexOf(Math.max(...output)) };
}
