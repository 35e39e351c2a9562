import { encodeInput, type InputSpec } from "../shared/model/encoding.ts";
import { refusedRow } from "./reader.ts";
import { named } from "./refusal.ts";
import type { Sample } from "./samples.ts";

/** Refuses the first sample that the model cannot take, before any ticket is spent. `keepGoing` marks it instead. */
export function checkInRange(input: InputSpec, samples: Sample[], features?: string[], keepGoing = false): void {
  for (const sample of samples.filter(({ refusal }) => !refusal)) {
    try {
      encodeInput(input, sample.values, features);
    } catch (error) {
      if (!keepGoing) throw named(sample.source, error);
      sample.refusal = refusedRow(named(sample.source, error)).refusal;
    }
  }
}
