// Runs routines on the lanes of one step, in Wasm.
import { checkLength } from "../../base/schema.ts";
import { kernels, workspace } from "../../kernels/wasm.ts";
import type { Row } from "./circuits/recipes.ts";
import { INPUTS, INSTRUCTION_WORDS, type Input, type Output, type Routine, WORD_PLANES } from "./script/routine.ts";

/** The bytes of one plane. Lanes are padded to a multiple of 128. */
export const strideOf = (lanes: number): number => 16 * Math.ceil(lanes / 128);

/** The 32 planes of each row. */
export function toPlanes(rows: Row[]): Uint8Array {
  const stride = strideOf(rows[0].length);
  const size = WORD_PLANES * stride;
  const at = workspace({ words: size, planes: size * rows.length });
  const words = new Uint32Array(at.heap.buffer, at.words, size / 4);
  for (const [k, row] of rows.entries()) {
    words.fill(0, row.length).set(row);
    kernels.slicePlanes(at.planes + k * size, at.words, stride);
  }
  return at.heap.slice(at.planes, at.planes + size * rows.length);
}

export type Inputs = Partial<Record<Input, Uint8Array>>;

/** Inputs that the routine has no use for are ignored. */
export function runRoutine(routine: Routine, stride: number, given: Inputs): Record<Output, Uint8Array> {
  const { code, inputs, outputs } = routine;
  const { heap, base, text } = workspace({ text: code.byteLength, base: routine.planes * stride });
  new Int32Array(heap.buffer, text, code.length).set(code);
  heap.fill(0, base, base + WORD_PLANES * stride);
  for (const name of INPUTS) {
    const { first, planes } = inputs[name];
    if (planes === 0) continue;
    const data = given[name] ?? new Uint8Array(0);
    checkLength(data, planes * stride, `the ${name} planes`);
    heap.set(data, base + first * stride);
  }
  kernels.runRoutine(text, code.length / INSTRUCTION_WORDS, base, stride);
  const take = (name: Output): Uint8Array => {
    const { first, planes } = outputs[name];
    return heap.slice(base + first * stride, base + (first + planes) * stride);
  };
  return { sent: take("sent"), kept: take("kept"), result: take("result") };
}
