// A stage's masks are expanded from their seeds in blocks of lanes. Clients work out the same blocks for themselves, so
// the sizes are part of the wire format. They were chosen to suit garbled tables and labels, but bind every engine.
import { type Span, spans } from "../base/counting.ts";
import { PrivateMdiError } from "../base/errors.ts";
import { type Circuit, tableBytes } from "./circuits/builder.ts";
import { circuitFor } from "./circuits/catalogue.ts";
import { type Program, stageSizes } from "./program.ts";

/** The most that one block may take when it is garbled: for its table, and for the labels of either input. */
export const MAX_TABLE_BYTES = 5.25 * 2 ** 20;
export const MAX_LABEL_BYTES = 2 * 2 ** 20;

export interface MaskBlock {
  stage: number;
  index: number;
  circuit: Circuit;
  /** This block's lanes among the stage's `stageLanes`. */
  span: Span;
  stageLanes: number;
  lanes: number;
}

/** Cuts lanes into as few spans as possible, of about equal length. Refuses a circuit of which not one lane fits. */
export function cutLanes({ stage, circuit }: Pick<MaskBlock, "stage" | "circuit">, lanes: number, fit: number): Span[] {
  if (fit < 1) {
    throw new PrivateMdiError("over-limit", `stage ${stage} has a circuit of ${circuit.ands} AND gates, too many`);
  }
  return spans(lanes, Math.ceil(lanes / Math.ceil(lanes / Math.floor(fit))));
}

export function cutIntoBlocks(circuit: Circuit, stageLanes: number, stage: number): MaskBlock[] {
  const fit = Math.min(MAX_TABLE_BYTES / tableBytes(circuit), MAX_LABEL_BYTES / (16 * circuit.arity * circuit.bits));
  return cutLanes({ stage, circuit }, stageLanes, fit).map((span, index) => {
    return { stage, index, circuit, span, stageLanes, lanes: span.to - span.from };
  });
}

/** None for a stage without a circuit. */
export function stageBlocks(program: Program, stage: number): MaskBlock[] {
  const { circuit } = program.stages[stage];
  return circuit ? cutIntoBlocks(circuitFor(circuit), stageSizes(program)[stage].lanes, stage) : [];
}

type Columns = Pick<MaskBlock, "span" | "stageLanes" | "lanes">;

/** The block's lanes of a stage-wide [row, lane] matrix. */
export function blockColumns(block: Columns, matrix: Uint32Array): Uint32Array {
  const rows = matrix.length / block.stageLanes;
  const columns = new Uint32Array(rows * block.lanes);
  for (let row = 0; row < rows; row++) {
    const start = row * block.stageLanes + block.span.from;
    columns.set(matrix.subarray(start, start + block.lanes), row * block.lanes);
  }
  return columns;
}

/** The inverse of `blockColumns`. */
export function placeColumns(block: Columns, columns: Uint32Array, matrix: Uint32Array): void {
  for (let row = 0; row * block.lanes < columns.length; row++) {
    matrix.set(columns.subarray(row * block.lanes, (row + 1) * block.lanes), row * block.stageLanes + block.span.from);
  }
}
