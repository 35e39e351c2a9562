import { bfv } from "./bfv/bfv.ts";
import { paillier } from "./paillier/paillier.ts";
import type { HeName, HeScheme } from "./scheme.ts";

export function heScheme(name: HeName): HeScheme {
  return { bfv, paillier }[name];
}
