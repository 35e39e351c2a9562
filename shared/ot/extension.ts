// Correlated OT extension (Ishai, Kilian, Nissim and Petrank 2003), with the garbling offset as the correlation. The
// evaluator's row t is its label of a bit e, and the garbler's row q = t xor e * delta is that wire's label of false.
// The evaluator stores no label: it expands its seeds again when it needs them.
import { range } from "../base/counting.ts";
import { openStreams, type Streams } from "../base/random.ts";
import { bitAt, discard } from "../base/ring.ts";
import { checkLength } from "../base/schema.ts";
import { transposeColumns } from "../kernels/labels.ts";
import { seedAt } from "./base.ts";
import type { Transfers } from "./transfers.ts";

const columnBytes = (transfers: Transfers): number => 16 * Math.ceil(transfers.wires / 128);

export function openColumns(seeds: Uint8Array): Promise<Streams[]> {
  return Promise.all(range(0, 128).map((column) => openStreams(seedAt(seeds, column))));
}

async function rowsOf(
  transfers: Transfers,
  streams: Streams[],
  data: (column: number) => Uint8Array,
): Promise<Uint8Array> {
  const columns = await Promise.all(streams.map((stream, column) => stream.xor(transfers.stream, data(column))));
  const rows = transposeColumns(columns, transfers.wires);
  discard(...columns);
  return rows;
}

/** What the evaluator sends. Each column is hidden by a stream whose seed the garbler lacks. */
export async function extensionMatrix(
  transfers: Transfers,
  ofFalse: Streams[],
  ofTrue: Streams[],
  bits: Uint8Array,
): Promise<Uint8Array> {
  const matrix = new Uint8Array(128 * bits.length);
  for (const [column, stream] of ofFalse.entries()) {
    const once = await stream.xor(transfers.stream, bits);
    const twice = await ofTrue[column].xor(transfers.stream, once);
    matrix.set(twice, column * bits.length);
    discard(once, twice);
  }
  return matrix;
}

export function chosenLabels(transfers: Transfers, ofFalse: Streams[]): Promise<Uint8Array> {
  const zeros = new Uint8Array(columnBytes(transfers));
  return rowsOf(transfers, ofFalse, () => zeros);
}

export function falseLabels(
  transfers: Transfers,
  chosen: Streams[],
  delta: Uint8Array,
  matrix: Uint8Array,
): Promise<Uint8Array> {
  const size = columnBytes(transfers);
  checkLength(matrix, 128 * size, "the OT matrix");
  const zeros = new Uint8Array(size);
  return rowsOf(transfers, chosen, (j) => (bitAt(delta, j) ? matrix.subarray(j * size, (j + 1) * size) : zeros));
}
