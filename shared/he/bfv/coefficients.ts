// Where inputs, weights and outputs lie in their polynomials, so that one product is a convolution (as in Cheetah).
//
// With A = rows.pitch * columns.pitch and B = blockPlanes * A, input (plane p, y, x) lies at p A + y columns.pitch + x
// and a weight of output channel o at o B minus the position of the input that it meets first. The product then has
// output (o, y, x) at o B + y columns.pitch + x. Its other coefficients are partial sums.
import type { Span } from "../../base/counting.ts";
import { fanIn } from "../../model/conv.ts";
import { channelsRead, nthSpan, size } from "../jobs.ts";
import { firstTap } from "./axis.ts";
import { outputCount, type Tile } from "./layout.ts";
import { DEGREE } from "./parameters.ts";
import type { Packing } from "./plan.ts";

const blockPitch = ({ rows, columns, blockPlanes }: Packing): number => blockPlanes * rows.pitch * columns.pitch;

function forEachPlane(
  { conv, rows, columns, blockPlanes }: Packing,
  block: number,
  visit: (start: number, channel: number, rowTap: number, columnTap: number) => void,
): void {
  const lanes = rows.lanes * columns.lanes;
  const { from, to } = nthSpan(block, blockPlanes, conv.inputs * lanes);
  for (let plane = from; plane < to; plane++) {
    visit(
      (plane - from) * rows.pitch * columns.pitch,
      Math.floor(plane / lanes),
      firstTap(rows, Math.floor((plane % lanes) / columns.lanes)),
      firstTap(columns, plane % columns.lanes),
    );
  }
}

export function inputCoefficients(packing: Packing, block: number, tile: Tile, input: Uint32Array): Int32Array {
  const { rows, columns } = packing.conv;
  const coefficients = new Int32Array(DEGREE);
  forEachPlane(packing, block, (start, channel, rowTap, columnTap) => {
    for (let y = 0; y < packing.rows.pitch; y++) {
      const row = (tile.rows.from + y) * rows.stride + rowTap * rows.dilation - rows.pad;
      if (row < 0 || row >= rows.input) continue;
      for (let x = 0; x < packing.columns.pitch; x++) {
        const column = (tile.columns.from + x) * columns.stride + columnTap * columns.dilation - columns.pad;
        if (column < 0 || column >= columns.input) continue;
        coefficients[start + y * packing.columns.pitch + x] =
          input[(channel * rows.input + row) * columns.input + column];
      }
    }
  });
  return coefficients;
}

/** For each tap of an input block, the input position that it meets first and its index in [input, row, column]. */
export interface Taps {
  positions: number[];
  indices: number[];
}

export function tapsOf(packing: Packing, block: number): Taps {
  const { conv, rows, columns } = packing;
  const taps: Taps = { positions: [], indices: [] };
  forEachPlane(packing, block, (start, channel, rowTap, columnTap) => {
    for (let y = 0, row = rowTap; y < rows.taps && row < conv.rows.kernel; y++, row += rows.period) {
      for (
        let x = 0, column = columnTap;
        x < columns.taps && column < conv.columns.kernel;
        x++, column += columns.period
      ) {
        taps.positions.push(start + y * rows.step * columns.pitch + x * columns.step);
        taps.indices.push((channel * conv.rows.kernel + row) * conv.columns.kernel + column);
      }
    }
  });
  return taps;
}

/** Overwrites `coefficients` with the weights between an input block and the output block `channels`. */
export function weightCoefficients(
  packing: Packing,
  { positions, indices }: Taps,
  channels: Span,
  filterOf: (channel: number) => Int32Array,
  coefficients: Int32Array,
): Int32Array {
  const { conv } = packing;
  const length = fanIn(conv);
  coefficients.fill(0);
  for (let channel = channels.from; channel < channels.to; channel++) {
    const filter = filterOf(channel);
    const origin = (channel - channels.from) * blockPitch(packing);
    const groupStart =
      channelsRead(conv, { from: channel, to: channel + 1 }).from * conv.rows.kernel * conv.columns.kernel;
    for (let tap = 0; tap < indices.length; tap++) {
      const index = indices[tap] - groupStart;
      if (index < 0 || index >= length) continue;
      const at = origin - positions[tap];
      // X^DEGREE = -1.
      if (at < 0) coefficients[at + DEGREE] = -filter[index];
      else coefficients[at] = filter[index];
    }
  }
  return coefficients;
}

/** For each output of a result, its coefficient and its index in the stage's output. */
export interface Outputs {
  positions: Int32Array;
  indices: Int32Array;
}

export function outputsOf(packing: Packing, channels: Span, tile: Tile): Outputs {
  const { rows, columns } = packing.conv;
  const positions = new Int32Array(outputCount(channels, tile));
  const indices = new Int32Array(positions.length);
  let i = 0;
  for (let channel = 0; channel < size(channels); channel++) {
    for (let y = 0; y < size(tile.rows); y++) {
      const position = channel * blockPitch(packing) + y * packing.columns.pitch;
      const index = ((channels.from + channel) * rows.output + tile.rows.from + y) * columns.output + tile.columns.from;
      for (let x = 0; x < size(tile.columns); x++, i++) {
        positions[i] = position + x;
        indices[i] = index + x;
      }
    }
  }
  return { positions, indices };
}
