// What an owner can ask of the compiler.
import { sizeOf } from "../shared/base/counting.ts";
import { PrivateMdiError } from "../shared/base/errors.ts";
import type { NamedInput, Value } from "../shared/model/fields.ts";
import type { Presentation } from "../shared/model/presentation.ts";
import type { Model } from "./model.ts";

export interface CompileOptions {
  /** Samples like those the model will be asked about, each as a client would give it. One is enough to compile. */
  calibration: (ArrayLike<Value> | NamedInput)[];
  /** What will be published beside the model. It names the features, and tells the range of a picture's pixels. */
  presentation?: Presentation;
  /** The width of the circuits' operands, from 16 to 32 (the default). Fewer bits are cheaper and less exact. */
  bits?: number;
  /** Clients learn only which score is largest. */
  labelOnly?: boolean;
  /** The least and the greatest input value to accept, in place of the range from calibration. */
  inputRange?: [number, number];
  /**
   * The share of the calibrated span that is added on each side to make the accepted range. Unless given it is 0.5, or
   * 1 where each feature gets a range of its own. It has no effect with `inputRange`.
   */
  inputMargin?: number;
  /**
   * Each private answer says whether it is `clipped`. That costs more circuits, and lets a client find where the model
   * saturates.
   */
  reportClipping?: boolean;
}

function badUsage(why: string): never {
  throw new PrivateMdiError("bad-usage", why);
}

export function checkOptions({ bits = 32, inputRange: range, inputMargin: margin = 0 }: CompileOptions): void {
  if (!Number.isInteger(bits) || bits < 16 || bits > 32)
    badUsage(`bits must be a whole number from 16 to 32, not ${bits}`);
  if (range && !(range.every(Number.isFinite) && range[0] < range[1])) {
    badUsage(`the input range must be two finite numbers, the lower one first, not ${range.join(" to ")}`);
  }
  if (!(Number.isFinite(margin) && margin >= 0)) badUsage(`the input margin must be 0 or more, not ${margin}`);
}

export function checkHasLabel({ outputShape, tail, naming }: Model): void {
  if (naming.parts.length > 1) badUsage("label-only needs one list of class scores, and none of the outputs is one");
  const classes = sizeOf(outputShape);
  if (classes === 1 && tail[0]?.op !== "sigmoid") {
    badUsage("label-only needs several scores, or one that ends in Sigmoid, and this model has a single plain output");
  }
  if (tail.some((step) => "length" in step && step.length !== classes)) {
    badUsage("label-only needs one list of scores, and this model normalises several");
  }
}
