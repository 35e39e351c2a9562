// Whole numbers, their sums and their ranges.

export const range = (from: number, to: number): number[] => Array.from({ length: to - from }, (_, i) => from + i);

export const total = (values: number[]): number => values.reduce((sum, value) => sum + value, 0);

/** How many elements a tensor of this shape has. */
export const sizeOf = (shape: readonly number[]): number => shape.reduce((size, length) => size * length, 1);

/** The half-open range `from <= i < to`. */
export interface Span {
  from: number;
  to: number;
}

/** Cuts `0..total` into spans of `step`. */
export function spans(total: number, step: number): Span[] {
  return Array.from({ length: Math.ceil(total / step) }, (_, i) => ({
    from: i * step,
    to: Math.min(total, (i + 1) * step),
  }));
}
