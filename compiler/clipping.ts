// The simulator, with the compiler's knowledge of where each circuit stops following the model.
import type { CompiledModel } from "../shared/model/program.ts";
import { simulateTensors } from "../shared/model/simulate.ts";
import { type Guard, trips } from "./lower/guards.ts";

/** The guards, one or none for each stage, tell where a model saturates. They are not published unless the owner asks. */
export type Guarded = CompiledModel & { guards: (Guard | undefined)[] };

/** The output words, and whether a saturated layer may have changed them. */
export function simulateGuarded(model: Guarded, input: Uint32Array): { words: Uint32Array; clipped: boolean } {
  let clipped = false;
  const tensors = simulateTensors(model, input, (stage, words) => {
    const guard = model.guards[stage];
    if (guard) clipped ||= trips(guard, words[guard.reads]);
  });
  return { words: tensors[tensors.length - 1], clipped };
}
