import * as fc from "fast-check";
import { axis } from "./helpers.ts";

/** Convolutions of images up to `side` wide, with up to `most` groups, taps and so on. */
export function convolutions(side, most, channels = 2 * most - 1) {
  const upTo = (max, min = 1) => fc.integer({ min, max });
  const options = fc.record({ stride: upTo(most), dilation: upTo(most), pad: upTo(most, 0), padEnd: upTo(most, 0) });
  const axes = fc
    .tuple(upTo(side), upTo(most + 1), options)
    .map((args) => axis(...args))
    .filter(({ output }) => output >= 1);
  return fc
    .tuple(upTo(most), upTo(channels), upTo(channels), axes, axes)
    .map(([groups, inputs, outputs, rows, columns]) => ({
      inputs: groups * inputs,
      outputs: groups * outputs,
      groups,
      rows,
      columns,
    }));
}
