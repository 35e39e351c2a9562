import { PrivateMdiError } from "../shared/base/errors.ts";

export { MAX_STAGES } from "../shared/model/program.ts";

export const MAX_FILE_BYTES = 2 ** 29;
export const MAX_NODES = 20_000;
/** Values in one constant. */
export const MAX_CONSTANT = 2 ** 27;
/** Values in all of a model's constants, with those that folding makes. */
export const MAX_CONSTANTS = 2 ** 28;
/** Values in all of a model's intermediate tensors. */
export const MAX_INTERMEDIATES = 2 ** 26;
export const MAX_MULTIPLY_ADDS = 2 ** 35;
/** Multiplications in one product of two matrices that both depend on the input. */
export const MAX_PRODUCTS = 2 ** 20;
/** Positions times choices, in one look-up at positions that the model computes. */
export const MAX_COMPARISONS = 2 ** 18;

export function checkLimit(what: string, found: number, limit: number, advice?: string): void {
  if (found <= limit) return;
  throw new PrivateMdiError(
    "over-limit",
    `${what} is ${found}, and the limit is ${limit}${advice ? `; ${advice}` : ""}`,
  );
}

export function badModel(why: string): never {
  throw new PrivateMdiError("bad-model", why);
}
