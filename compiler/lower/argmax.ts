import { MAX_TAPS } from "../../shared/model/circuits/argmax.ts";
import type { View } from "../../shared/model/view.ts";
import type { NodeOf } from "../graph/node.ts";
import { filled } from "../graph/reals.ts";
import { blocks } from "../operators/window.ts";
import type { Setting } from "./circuits.ts";
import { type Form, heldForm } from "./form.ts";
import { sumOf } from "./sums.ts";

/** Scores are compared at full width, so nothing saturates. More than one circuit can take go through heats first. */
export function positionOfLargest({ bits: most, stages }: Setting, { taps, size }: NodeOf<"argmax">, form: Form): Form {
  const sum = sumOf(stages, form, { bits: most });
  const [circuit, note] = [{ kind: "argmax", bits: sum.bits } as const, { nodes: form.origins, scale: 1 }];
  const inHeats = (): View => {
    const rows = blocks(taps, MAX_TAPS);
    const arrange = (of: View): View => ({ op: "windows", of, rows, columns: blocks(size) });
    const heats = stages.addSum(sum, { ...circuit, taps: MAX_TAPS, round: "heat" }, note, arrange);
    return stages.add(heats, { ...circuit, taps: rows.output, round: "final" }, note);
  };
  const view = taps > MAX_TAPS ? inHeats() : stages.addSum(sum, { ...circuit, taps }, note);
  return heldForm({ view, gain: filled(size, 1), low: filled(size, 0), high: filled(size, taps - 1) });
}
