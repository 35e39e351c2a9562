import { encodeInput, type InputSpec } from "../shared/model/encoding.ts";
import { named } from "./refusal.ts";
import type { Sample } from "./samples.ts";

/** Refuses the first sample that the model cannot take, before any ticket is spent. */
export function checkInRange(input: InputSpec, samples: Sample[]): void {
  for (const { source, values } of samples) {
    try {
      encodeInput(input, values);
    } catch (error) {
      throw named(source, error);
    }
  }
}
