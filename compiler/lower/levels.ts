// Rounds to the levels of a quantised tensor: a shift whose step is exactly one level.
import type { Interval, NodeOf } from "../graph/node.ts";
import { filled } from "../graph/reals.ts";
import { clip, type Setting, tapsField, windowsOf } from "./circuits.ts";
import { type Form, heldForm, scaled } from "./form.ts";
import { shiftedRange } from "./guards.ts";
import { fitPieces } from "./pieces.ts";
import { sumOf } from "./sums.ts";

/** With more levels than this a step is finer than the circuits' own error, so the tensor is only cut to its range. */
const MAX_LEVELS = 2 ** 12;

export function rounded(setting: Setting, node: NodeOf<"activation">, form: Form, [min, max]: Interval): Form {
  const { size, pool } = node;
  const cutOnly = (): Form => clip(setting, node, form, { range: [min, max], pool });
  if (max - min > MAX_LEVELS || max === min) return cutOnly();
  const { length } = form.offset;
  const sum = sumOf(setting.stages, scaled(form, filled(length, 1), filled(length, 0.5 - min)), {
    bits: setting.bits,
    powerOfTwo: true,
  });
  const shift = Math.log2(sum.scale);
  if (shift < 1 || shift > sum.bits - 2) return cutOnly();

  const top = Math.min(max - min, Math.max(1, shiftedRange(sum, shift)[1]));
  const width = Math.ceil(Math.log2(top + 1));
  const read = { bits: sum.bits, shift, width, ...tapsField(pool) };
  // A ReLU saturates one short of a power of two. Any other ceiling that can be reached takes a table.
  const ceiling = (at: number): number => Math.min(top, Math.max(0, at));
  const circuit =
    top < max - min || top === 2 ** width - 1
      ? ({ kind: "relu", ...read } as const)
      : ({ kind: "curve", ...read, pieces: fitPieces(ceiling, width, () => 1e-6).pieces } as const);
  const view = setting.stages.addSum(sum, circuit, { nodes: form.origins, scale: 1 }, windowsOf(pool));
  return heldForm({ view, gain: filled(size, 1), low: filled(size, 0), high: filled(size, top) }, filled(size, min));
}
