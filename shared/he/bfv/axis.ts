// Turns one axis of a convolution into a stride-1 convolution over tiles that fit a polynomial.
//
// Taps that read the same positions modulo the stride form a lane: a subsampled copy of the input that counts as a
// channel of its own. So a stride wastes no coefficient, and a kernel of any size can be cut into lanes that fit.
import type { Axis } from "../../model/conv.ts";
import { DEGREE } from "./parameters.ts";

export interface AxisLayout {
  lanes: number;
  /** A lane has at most `taps` taps, which are `period` apart in the kernel and `step` apart in the lane. */
  taps: number;
  period: number;
  step: number;
  /** Outputs in a tile, and how many tiles cover the axis. */
  tile: number;
  tiles: number;
  /** Coefficients from one lane's tile to the next. */
  pitch: number;
}

export function firstTap({ taps, period }: Pick<AxisLayout, "taps" | "period">, lane: number): number {
  return (lane % period) + Math.floor(lane / period) * taps * period;
}

/** The layouts worth comparing. */
export function axisLayouts(axis: Axis): AxisLayout[] {
  const common = gcd(axis.stride, axis.dilation);
  const [period, step] = [axis.stride / common, axis.dilation / common];
  const layouts: AxisLayout[] = [];
  for (const taps of partSizes(Math.ceil(axis.kernel / period), 2)) {
    const rounds = Math.floor(axis.kernel / (taps * period));
    const lanes = rounds * period + Math.min(period, axis.kernel - rounds * taps * period);
    const halo = (taps - 1) * step;
    for (const tile of partSizes(axis.output, 1.25)) {
      const tiles = Math.ceil(axis.output / tile);
      const shared = tiles > 1 ? 0 : sharedPadding(axis, firstTap({ taps, period }, lanes - 1), tile + halo);
      const pitch = Math.max(tile + halo - shared, tile, halo + 1);
      if (pitch <= DEGREE) layouts.push({ lanes, taps, period, step, tile, tiles, pitch });
    }
  }
  return layouts;
}

/** How many of the zeros that end every lane can double as the zeros that begin the next. */
function sharedPadding(axis: Axis, lastLaneTap: number, extent: number): number {
  const leading = Math.ceil((axis.pad - lastLaneTap * axis.dilation) / axis.stride);
  const trailing = extent - Math.ceil((axis.input + axis.pad) / axis.stride);
  return Math.max(0, Math.min(leading, trailing));
}

/** Sizes that cut `total` into nearly equal parts, from `total` down to 1, each about `ratio` times the next. */
export function partSizes(total: number, ratio: number): number[] {
  const sizes = new Set<number>();
  for (let parts = 1; parts < total; parts = Math.max(parts + 1, Math.floor(parts * ratio))) {
    sizes.add(Math.ceil(total / parts));
  }
  return [...sizes.add(1)];
}

function gcd(a: number, b: number): number {
  return b ? gcd(b, a % b) : a;
}
