import type { HeName } from "../model/settings.ts";
import { bfv } from "./bfv/bfv.ts";
import { paillier } from "./paillier/paillier.ts";
import type { HeScheme } from "./scheme.ts";

export function heScheme(name: HeName): HeScheme {
  return { bfv, paillier }[name];
}
