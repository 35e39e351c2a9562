import type { MatrixSizes, Reals } from "./node.ts";

export function multiplyStacks({ stack, rows, columns, depth }: MatrixSizes, a: Reals, b: Reals): Reals {
  const out = new Float64Array(stack * rows * columns);
  for (let row = 0, next = 0; row < stack * rows; row++) {
    const first = Math.floor(row / rows) * columns;
    for (let column = first; column < first + columns; column++) {
      let sum = 0;
      for (let k = 0; k < depth; k++) sum += a[row * depth + k] * b[column * depth + k];
      out[next++] = sum;
    }
  }
  return out;
}
