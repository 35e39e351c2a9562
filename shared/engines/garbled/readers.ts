import type { Circuit } from "../../model/circuits/builder.ts";

/** For each input and each gate's result, the gates that read it, in order. Outputs read at `gates.length`. */
export function readersOf({ registers, gates, outputs }: Circuit): {
  ofInput: number[][];
  ofGate: Map<number, number[]>;
} {
  const ofInput = Array.from({ length: registers }, (): number[] => []);
  const [current, ofGate] = [[...ofInput], new Map<number, number[]>()];
  for (let g = 0; g < gates.length; g += 4) {
    current[gates[g + 1] >> 1].push(g);
    current[gates[g + 2] >> 1].push(g);
    current[gates[g + 3]] = [];
    ofGate.set(g, current[gates[g + 3]]);
  }
  for (const { terms, when } of outputs.flatMap((word) => word.sums)) {
    for (const { bit } of terms) current[bit >> 1].push(gates.length);
    if (when !== undefined) current[when >> 1].push(gates.length);
  }
  return { ofInput, ofGate };
}
